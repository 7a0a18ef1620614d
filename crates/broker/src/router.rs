//! The sessions and the retained messages, and who gets each message.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    ops::Bound,
    sync::Arc,
};

use rumqttc::{QoS, SubscribeReasonCode};
use tokio::sync::Notify;

use crate::{
    filters::{Filters, is_filter, matches},
    mailbox::{Delivery, Letter, Mailbox, WAITING_BYTES_MAX},
};

/// Past this, the session that has been away the longest is forgotten.
const ABSENT_MAX: usize = 1000;
const SUBSCRIPTIONS_MAX: usize = 200_000;
const RETAINED_BYTES_MAX: usize = 256 << 20;

#[derive(Default)]
pub(crate) struct Router {
    sessions: HashMap<u64, Session>,
    by_client_id: HashMap<String, u64>,
    /// The sessions with no connection, by the turn at which they left.
    absent: BTreeMap<u64, u64>,
    turns: u64,
    filters: Filters,
    subscriptions: usize,
    retained: BTreeMap<String, Arc<Letter>>,
    retained_bytes: usize,
    pub(crate) dropped: u64,
}

struct Session {
    client_id: String,
    is_clean: bool,
    filters: BTreeSet<String>,
    mailbox: Mailbox,
    /// That of its connection, if it has one.
    bell: Option<Arc<Notify>>,
    has_overflowed: bool,
}

/// One connection's hold on a session.
pub(crate) struct Seat {
    session: u64,
    pub(crate) is_resumed: bool,
    /// It rings for mail, and when the hold is lost.
    pub(crate) bell: Arc<Notify>,
}

impl Router {
    pub(crate) fn join(&mut self, client_id: &str, is_clean: bool) -> Seat {
        let known = self.by_client_id.get(client_id).copied();
        let resumed = known.filter(|number| !is_clean && !self.sessions[number].is_clean);
        if let (Some(number), None) = (known, resumed) {
            self.forget(number);
        }
        self.turns += 1;
        let number = resumed.unwrap_or(self.turns);
        if !client_id.is_empty() {
            self.by_client_id.insert(client_id.to_owned(), number);
        }
        self.absent.retain(|_, absent| *absent != number);
        let session = self.sessions.entry(number).or_insert_with(|| Session {
            client_id: client_id.to_owned(),
            is_clean,
            filters: BTreeSet::new(),
            mailbox: Mailbox::default(),
            bell: None,
            has_overflowed: false,
        });
        let bell = Arc::new(Notify::new());
        session.ring();
        session.bell = Some(bell.clone());
        session.has_overflowed = false;
        session.mailbox.rewind();
        Seat { session: number, is_resumed: resumed.is_some(), bell }
    }

    pub(crate) fn leave(&mut self, seat: &Seat, is_for_good: bool) {
        let Some(session) = self.session(seat) else { return };
        if session.is_clean || is_for_good {
            return self.forget(seat.session);
        }
        session.bell = None;
        self.turns += 1;
        self.absent.insert(self.turns, seat.session);
        if self.absent.len() > ABSENT_MAX
            && let Some((_, longest_away)) = self.absent.pop_first()
        {
            self.dropped += self.sessions[&longest_away].mailbox.len() as u64;
            self.forget(longest_away);
        }
    }

    /// `None` once another connection has the session.
    pub(crate) fn mailbox(&mut self, seat: &Seat) -> Option<&mut Mailbox> {
        self.session(seat).map(|session| &mut session.mailbox)
    }

    /// The retained messages follow each time, even for a filter that the session has already.
    pub(crate) fn subscribe(
        &mut self,
        seat: &Seat,
        filter: String,
        qos: QoS,
    ) -> SubscribeReasonCode {
        let is_allowed = is_filter(&filter) && self.subscriptions < SUBSCRIPTIONS_MAX;
        let Some(session) = self.sessions.get_mut(&seat.session).filter(|_| is_allowed) else {
            return SubscribeReasonCode::Failure;
        };
        let wants_ack = qos != QoS::AtMostOnce;
        let start = filter.split(['+', '#']).next().unwrap_or_default().trim_end_matches('/');
        let later = self.retained.range::<str, _>((Bound::Included(start), Bound::Unbounded));
        for (topic, letter) in later.take_while(|(topic, _)| topic.starts_with(start)) {
            if matches(topic, &filter) {
                self.dropped += session.post(letter, wants_ack, true);
            }
        }
        self.filters.add(&filter, (seat.session, wants_ack));
        self.subscriptions += usize::from(session.filters.insert(filter));
        SubscribeReasonCode::Success(if wants_ack { QoS::AtLeastOnce } else { QoS::AtMostOnce })
    }

    pub(crate) fn unsubscribe(&mut self, seat: &Seat, filter: &str) {
        if self.session(seat).is_some_and(|session| session.filters.remove(filter)) {
            self.filters.remove(filter.split('/'), seat.session);
            self.subscriptions -= 1;
        }
    }

    pub(crate) fn publish(&mut self, letter: Arc<Letter>, is_to_retain: bool) {
        for (number, wants_ack) in self.filters.subscribers_of(&letter.topic) {
            if let Some(session) = self.sessions.get_mut(&number) {
                self.dropped += session.post(&letter, wants_ack, false);
            }
        }
        if is_to_retain {
            self.retain(letter);
        }
    }

    fn retain(&mut self, letter: Arc<Letter>) {
        let (topic, old) = self.retained.remove_entry(&letter.topic).unzip();
        self.retained_bytes -= old.map_or(0, |old| old.bytes());
        if letter.payload.is_empty() {
            return;
        }
        if self.retained_bytes + letter.bytes() > RETAINED_BYTES_MAX {
            self.dropped += 1;
            return;
        }
        self.retained_bytes += letter.bytes();
        self.retained.insert(topic.unwrap_or_else(|| letter.topic.clone()), letter);
    }

    fn session(&mut self, seat: &Seat) -> Option<&mut Session> {
        let session = self.sessions.get_mut(&seat.session)?;
        session.bell.as_ref().is_some_and(|bell| Arc::ptr_eq(bell, &seat.bell)).then_some(session)
    }

    fn forget(&mut self, number: u64) {
        let Some(session) = self.sessions.remove(&number) else { return };
        session.ring();
        self.by_client_id.remove(&session.client_id);
        self.absent.retain(|_, absent| *absent != number);
        self.subscriptions -= session.filters.len();
        session.filters.iter().for_each(|filter| self.filters.remove(filter.split('/'), number));
    }
}

impl Session {
    fn ring(&self) {
        self.bell.iter().for_each(|bell| bell.notify_one());
    }

    /// Gives how many were dropped. A message of QoS 0 does not wait for a client that is away.
    fn post(&mut self, letter: &Arc<Letter>, wants_ack: bool, is_retained: bool) -> u64 {
        let needs_ack = wants_ack && letter.qos != QoS::AtMostOnce;
        if !needs_ack && self.bell.is_none() {
            return 0;
        }
        let dropped = self.mailbox.add(Delivery { letter: letter.clone(), needs_ack, is_retained });
        if dropped > 0 && !std::mem::replace(&mut self.has_overflowed, true) {
            tracing::warn!(
                "the embedded broker holds {} MiB for {:?}, and drops the oldest",
                WAITING_BYTES_MAX >> 20,
                self.client_id
            );
        }
        self.ring();
        dropped
    }
}
