//! Haas Machine Data Collection: questions and answers in text, on the port in Setting 143.
//!
//! The control sends each answer to both of its clients, and a macro variable's answer may not say which
//! it is. So each question is followed by a mark, and an answer is ours only if it is the one of its
//! kind before that mark's.

use std::{collections::HashMap, convert::Infallible, io, time::Duration};

use cutwin_access::AccessError;
use cutwin_plant::{Fields, Files, Machine, excerpt};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use url::Url;

use crate::{
    Context, Found, Kind, Source, SourceError, Task, Wiring,
    control::Control,
    in_time, keep_up,
    polling::{self, Answer, Polled},
    port::Port,
    signal_keys::Naming,
    value::Value,
};

const PEER: &str = "the control";
const USUAL_PORT: u16 = 5051;
const LINE_BYTES_MAX: usize = 4096;
const MARK: &str = "?Q101";
const MARKS_ANSWER: &str = "SOFTWARE";
/// The first question after connecting may be lost.
const FIRST_WAIT: Duration = Duration::from_secs(1);
const BUSY: &str = "BUSY";
/// Each query, and how its answer begins.
const QUERIES: [(&str, &str); 8] = [
    ("Q102", "MODEL"),
    ("Q104", "MODE"),
    ("Q200", "TOOL CHANGES"),
    ("Q201", "USING TOOL"),
    ("Q402", "M30 #1"),
    ("Q403", "M30 #2"),
    ("Q500.program", "PROGRAM"),
    ("Q500.status", "PROGRAM"),
];
pub(crate) const NAMING: Naming<'static> = Naming::Checked(
    |at| question(at).is_some(),
    "a macro variable like \"#3027\", or one of Q104, Q200, Q201, Q402, Q403, Q500.program and Q500.status",
);

#[derive(Clone, Debug)]
pub(crate) struct Haas {
    url: Url,
    interval: Duration,
    wiring: Wiring,
}

struct Connection {
    socket: TcpStream,
    unread: Vec<u8>,
    /// This turn's, by the question.
    answers: HashMap<String, Vec<String>>,
    /// The last value of each variable that had to be sure.
    sure: HashMap<String, Value>,
}

/// What to send, and how its answer begins. Only a query can be made of it, never a command that writes.
fn question(at: &str) -> Option<(String, &'static str)> {
    if let Some(number) = at.strip_prefix('#') {
        return Some((format!("?Q600 {}", number.parse::<u32>().ok()?), "MACRO"));
    }
    let (query, start) = QUERIES.iter().find(|(query, _)| *query == at)?;
    Some((format!("?{}", query.split('.').next()?), start))
}

/// `lines` are all that came before the mark's answer.
fn answer(at: &str, start: &str, lines: &[String]) -> Answer {
    let is_busy = lines.iter().any(|line| line.starts_with("STATUS") && line.contains(BUSY));
    let number = at.strip_prefix('#');
    let all = lines.iter().map(|line| line.split(',').map(str::trim).collect::<Vec<&str>>());
    // Some versions put the variable's number before its value.
    let own: Vec<Vec<&str>> = all
        .filter(|fields| {
            fields[0] == start
                && (fields.len() != 3 || number.is_none_or(|number| fields[1] == number))
        })
        .collect();
    let text = match (&own[..], at) {
        ([], "Q500.status") if is_busy => Some(BUSY),
        ([], _) if is_busy => None,
        ([], _) => return Answer::Refused(format!("it answers {:?}", excerpt(&lines.join(" ")))),
        ([first, rest @ ..], _) if number.is_some() => {
            first.last().copied().filter(|_| rest.iter().all(|other| other == first))
        }
        ([.., last], "Q500.status") => last.get(2).copied(),
        ([.., last], _) => last.get(1).copied(),
    };
    match text.map(|text| Value::Text(text.trim_matches(['(', ')']).into())) {
        Some(value) if number.is_some() && !value.number().is_some_and(f64::is_finite) => {
            Answer::Refused(format!("it answers {:?}", value.text()))
        }
        Some(value) => Answer::Value(value),
        None => Answer::Withheld,
    }
}

fn broken(why: io::Error) -> SourceError {
    SourceError::Unreachable { peer: PEER, why }
}

impl Connection {
    async fn open(url: &Url) -> Result<Self, SourceError> {
        let socket = polling::connect(PEER, url, USUAL_PORT).await?;
        let mut connection =
            Self { socket, unread: Vec::new(), answers: HashMap::new(), sure: HashMap::new() };
        if let Ok(greeted) = tokio::time::timeout(FIRST_WAIT, connection.exchange("?Q100")).await {
            greeted?;
        }
        Ok(connection)
    }

    async fn line(&mut self) -> Result<String, SourceError> {
        loop {
            if let Some(end) = self.unread.iter().position(|byte| matches!(byte, b'\r' | b'\n')) {
                let line = String::from_utf8_lossy(&self.unread[..end]).into_owned();
                self.unread.drain(..=end);
                return Ok(line
                    .trim_matches(|letter: char| letter.is_control() || "> ".contains(letter))
                    .into());
            }
            if self.unread.len() > LINE_BYTES_MAX {
                let why = format!("a line is over {LINE_BYTES_MAX} bytes");
                return Err(SourceError::OtherProtocol { peer: PEER, protocol: "MDC", why });
            }
            let mut chunk = [0; LINE_BYTES_MAX];
            match self.socket.read(&mut chunk).await.map_err(broken)? {
                0 => {
                    return Err(broken(io::Error::other(
                        "it has closed the connection, and takes only two at a time",
                    )));
                }
                count => self.unread.extend(&chunk[..count]),
            }
        }
    }

    /// Gives the lines that come before the mark's answer.
    async fn exchange(&mut self, question: &str) -> Result<Vec<String>, SourceError> {
        // What has come already is for the other client.
        self.unread.clear();
        let mut stale = [0; LINE_BYTES_MAX];
        for _ in 0..LINE_BYTES_MAX {
            if !matches!(self.socket.try_read(&mut stale), Ok(1..)) {
                break;
            }
        }
        self.socket.write_all(format!("{question}\r\n").as_bytes()).await.map_err(broken)?;
        let mut lines = Vec::new();
        loop {
            let line = self.line().await?;
            if line.starts_with(MARKS_ANSWER) && !lines.is_empty() {
                return Ok(lines);
            }
            if line.is_empty() || line.starts_with(MARKS_ANSWER) || lines.len() >= LINE_BYTES_MAX {
                continue;
            }
            // The control is given one question at a time.
            if lines.is_empty() {
                self.socket.write_all(format!("{MARK}\r\n").as_bytes()).await.map_err(broken)?;
            }
            lines.push(line);
        }
    }

    async fn ask_anew(
        &mut self,
        at: &str,
        question: &str,
        start: &str,
    ) -> Result<Answer, SourceError> {
        let lines = in_time(PEER, self.exchange(question)).await?;
        let found = answer(at, start, &lines);
        self.answers.insert(question.into(), lines);
        Ok(found)
    }
}

impl Polled for Connection {
    fn start_turn(&mut self) {
        self.answers.clear();
    }

    async fn ask(&mut self, at: &str, must_be_sure: bool) -> Result<Answer, SourceError> {
        let Some((question, start)) = question(at) else {
            return Ok(Answer::Refused("there is no such query".into()));
        };
        let first = match self.answers.get(&question) {
            Some(lines) => answer(at, start, lines),
            None => self.ask_anew(at, &question, start).await?,
        };
        match first {
            // The other client may use the same mark.
            Answer::Value(value) if must_be_sure && self.sure.get(at) != Some(&value) => {
                if !matches!(self.ask_anew(at, &question, start).await?, Answer::Value(again) if again == value)
                {
                    return Ok(Answer::Withheld);
                }
                self.sure.insert(at.into(), value.clone());
                Ok(Answer::Value(value))
            }
            other => Ok(other),
        }
    }
}

impl Source for Haas {
    async fn run(&mut self, port: &mut Port) -> Result<Infallible, SourceError> {
        polling::follow(Connection::open(&self.url).await?, &self.wiring, self.interval, port).await
    }
}

impl Kind for Haas {
    const NAME: &str = "haas";
    const SCHEMES: &[&str] = &["mdc"];

    fn read(table: &mut Fields<'_>, _: &Machine, files: Files<'_>) -> Option<Self> {
        let wiring = Wiring::read(table, Self::NAME, NAMING, files);
        let interval = polling::interval(table, 0.5);
        Some(Self { url: table.url(Self::SCHEMES, "mdc://10.0.0.5:5051")?, interval, wiring })
    }

    fn address(&self) -> String {
        self.url.to_string()
    }

    fn wiring(&self) -> Option<&Wiring> {
        Some(&self.wiring)
    }

    fn start(&self, _: &Context, _: &Machine, port: Port) -> Result<Task, AccessError> {
        Ok(keep_up(self.clone(), port))
    }
}

/// A model that no control claims by its name is taken for the first, a mill.
pub(crate) async fn discover(url: &Url) -> Result<Found, SourceError> {
    let mut connection = Connection::open(url).await?;
    let mut value = async |at: &str| match connection.ask(at, false).await? {
        Answer::Value(value) => Ok::<_, SourceError>(Some(value)),
        Answer::Withheld | Answer::Refused(_) => Ok(None),
    };
    let model = value("Q102").await?.map(|model| model.text()).unwrap_or_default();
    let controls = Control::all(Haas::NAME, NAMING);
    let claims =
        |control: &&Control| control.recognised_by.iter().any(|start| model.starts_with(start));
    let control = controls
        .iter()
        .find(claims)
        .or(controls.first())
        .ok_or_else(|| SourceError::NoControl(model.clone()))?;
    let mut found = Found::new(
        url.host_str().unwrap_or_default(),
        vec![("type", Haas::NAME.into()), ("url", url.to_string())],
    );
    found.notes.push(format!("its model is {model:?}"));
    found.recognise(control);
    for mapping in &control.wiring.signals {
        found.show(mapping.signal.key(), &mapping.at, value(&mapping.at).await?.as_ref());
    }
    let tool = value("Q201").await?.and_then(|tool| tool.number());
    for (key, at) in control.wiring.tools.places_of(tool) {
        found.show(&key, &at, value(&at).await?.as_ref());
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn told(at: &str, lines: &[&str]) -> String {
        let lines: Vec<String> = lines.iter().map(|line| (*line).into()).collect();
        match answer(at, question(at).unwrap().1, &lines) {
            Answer::Value(value) => value.text(),
            Answer::Withheld => "withheld".into(),
            Answer::Refused(_) => "refused".into(),
        }
    }

    #[test]
    fn an_answer_is_taken_only_if_it_cannot_be_the_other_clients() {
        for (at, lines, value) in [
            ("#2203", &["USING TOOL, 4", "MACRO, -0.0125"][..], "-0.0125"),
            ("#2203", &["MACRO, 3027, 2000.0", "MACRO, 2203, 0.5"], "0.5"),
            ("#2203", &["MACRO, 2000.0", "MACRO, 0.5"], "withheld"),
            ("#2203", &["MACRO, ?"], "refused"),
            ("Q201", &["MODEL, VF2", "USING TOOL, 4"], "4"),
            ("Q104", &["MODEL, VF2", "MODE, (MEM)"], "MEM"),
            ("Q500.status", &["PROGRAM, O00110, IDLE, PARTS, 7"], "IDLE"),
            ("Q500.status", &["STATUS, BUSY"], "BUSY"),
            ("Q500.program", &["STATUS, BUSY"], "withheld"),
            ("Q402", &["UNKNOWN"], "refused"),
        ] {
            assert_eq!(told(at, lines), value, "{at} {lines:?}");
        }
        assert_eq!(["#1\r\n?E1 5", "E100 1", "Q600"].map(question), [None, None, None]);
    }

    proptest! {
        #[test]
        fn a_variable_is_a_number_or_nothing_however_its_answer_is_torn(line in "(MACRO|STATUS|,| |BUSY|2203|-?[0-9.]{1,6}|é|inf){0,7}") {
            let value = told("#2203", &[&line]);
            prop_assert!(["withheld", "refused"].contains(&value.as_str()) || value.parse::<f64>().unwrap().is_finite());
        }
    }
}
