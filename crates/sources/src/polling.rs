//! What the sources that must ask for each value have in common.

use std::{convert::Infallible, time::Duration};

use cutwin_plant::Fields;
use tokio::{net::TcpStream, time::MissedTickBehavior};
use url::Url;

use crate::{SourceError, Wiring, in_time, port::Port, sampler::Input, value::Value};

/// Of the tool table, so many values are read at each turn, beside those that have just changed.
const CELLS_AT_ONCE: usize = 8;

pub(crate) enum Answer {
    Value(Value),
    /// It cannot be had just now, so the last one stands.
    Withheld,
    Refused(String),
}

/// An open connection.
pub(crate) trait Polled: Send {
    /// Called before each turn's values are asked for.
    fn start_turn(&mut self) {}

    /// `must_be_sure` for a value of the tool table, where a wrong one would do lasting harm.
    fn ask(
        &mut self,
        at: &str,
        must_be_sure: bool,
    ) -> impl Future<Output = Result<Answer, SourceError>> + Send;
}

pub(crate) fn interval(table: &mut Fields<'_>, usual_s: f64) -> Duration {
    Duration::from_secs_f64(table.number("interval_s", 0.02..=1.0).unwrap_or(usual_s))
}

pub(crate) async fn connect(
    peer: &'static str,
    url: &Url,
    usual_port: u16,
) -> Result<TcpStream, SourceError> {
    let address =
        format!("{}:{}", url.host_str().unwrap_or_default(), url.port().unwrap_or(usual_port));
    let connected = async {
        let socket = TcpStream::connect(address).await?;
        socket.set_nodelay(true).map(|()| socket)
    };
    in_time(peer, async { connected.await.map_err(|why| SourceError::Unreachable { peer, why }) })
        .await
}

pub(crate) async fn follow(
    mut peer: impl Polled,
    wiring: &Wiring,
    interval: Duration,
    port: &mut Port,
) -> Result<Infallible, SourceError> {
    let inputs: Vec<Input> = wiring.signals.iter().map(Input::from).collect();
    port.watch.sampler.expect(&inputs);
    port.forget();
    let mut turns = tokio::time::interval(interval);
    turns.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut next_cell = 0;
    loop {
        turns.tick().await;
        peer.start_turn();
        let mut answers = Vec::new();
        for mapping in &wiring.signals {
            answers.push(peer.ask(&mapping.at, false).await?);
        }
        // All in one moment, so that no sample mixes two turns.
        for ((mapping, input), answer) in wiring.signals.iter().zip(&inputs).zip(answers) {
            match answer {
                Answer::Value(value) => port.observe(None, input, Some(value)),
                Answer::Withheld => {}
                Answer::Refused(why) => {
                    port.observe(None, input, None);
                    if !mapping.is_optional {
                        port.complain(format!("{} gives no value: {why}", mapping.at));
                    }
                }
            }
        }
        port.alive();
        port.send().await?;

        let wanted = port.watch.tools.wanted();
        let due = next_cell..next_cell + CELLS_AT_ONCE;
        next_cell = if due.end < wanted.len() { due.end } else { 0 };
        for (_, cell) in
            wanted.iter().enumerate().filter(|(nth, cell)| cell.is_urgent || due.contains(nth))
        {
            match peer.ask(&cell.at, true).await? {
                Answer::Value(value) => port.observe_tools(None, "", &cell.at, &value),
                Answer::Refused(why) if !cell.is_optional => {
                    port.complain(format!("{} gives no value: {why}", cell.at))
                }
                Answer::Refused(_) | Answer::Withheld => {}
            }
        }
    }
}
