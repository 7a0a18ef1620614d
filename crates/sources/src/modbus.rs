//! Modbus TCP, for a power meter or a PLC. It only ever reads.

use std::{convert::Infallible, time::Duration};

use cutwin_access::AccessError;
use cutwin_plant::{Fields, Files, Machine};
use tokio_modbus::{
    Request, Response, Slave,
    client::{Client, Context as Connection, tcp},
};
use url::Url;

use crate::{
    Context, Kind, Source, SourceError, Task, Wiring, in_time, keep_up,
    polling::{self, Answer, Polled},
    port::Port,
    signal_keys::Naming,
    value::Value,
};

const PEER: &str = "the device";
const USUAL_PORT: u16 = 502;
const NAMING: Naming<'static> = Naming::Checked(
    |at| Register::parse(at).is_some(),
    "like \"holding 100\", \"input 12 f32 swapped\", \"holding 7 bit3\", \"coil 3\" or \"40101 i32\"",
);

#[derive(Clone, Debug)]
pub(crate) struct Modbus {
    url: Url,
    unit_id: u8,
    interval: Duration,
    wiring: Wiring,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Area {
    Coil,
    Discrete,
    Input,
    Holding,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Encoding {
    Unsigned(u16),
    Signed(u16),
    Float(u16),
    Bit(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Register {
    area: Area,
    /// As it goes on the wire, from 0.
    address: u16,
    encoding: Encoding,
    /// The low word comes first.
    is_swapped: bool,
}

impl Encoding {
    fn named(name: &str) -> Option<Self> {
        if let Some(bit) = name.strip_prefix("bit") {
            return bit.parse().ok().filter(|bit| *bit < 16).map(Self::Bit);
        }
        let (letter, bits) = name.split_at_checked(1)?;
        match (letter, bits.parse::<u16>().ok()?) {
            ("u", bits @ (16 | 32 | 64)) => Some(Self::Unsigned(bits / 16)),
            ("i", bits @ (16 | 32 | 64)) => Some(Self::Signed(bits / 16)),
            ("f", bits @ (32 | 64)) => Some(Self::Float(bits / 16)),
            _ => None,
        }
    }

    fn words(self) -> u16 {
        match self {
            Self::Unsigned(words) | Self::Signed(words) | Self::Float(words) => words,
            Self::Bit(_) => 1,
        }
    }
}

impl Register {
    fn parse(at: &str) -> Option<Self> {
        let at = at.to_lowercase();
        let mut words = at.split([' ', ':']).filter(|word| !word.is_empty()).peekable();
        let first = words.next()?;
        let (area, address) = match first {
            "coil" => (Area::Coil, words.next()?.parse().ok()?),
            "discrete" => (Area::Discrete, words.next()?.parse().ok()?),
            "input" => (Area::Input, words.next()?.parse().ok()?),
            "holding" => (Area::Holding, words.next()?.parse().ok()?),
            _ => Self::numbered_from_one(first)?,
        };
        let encoding = match words.next_if(|word| *word != "swapped") {
            Some(_) if matches!(area, Area::Coil | Area::Discrete) => return None,
            Some(name) => Encoding::named(name)?,
            None => Encoding::Unsigned(1),
        };
        let is_swapped = words.next_if_eq(&"swapped").is_some();
        Some(Self { area, address, encoding, is_swapped }).filter(|_| words.next().is_none())
    }

    /// As manuals give them: 40101 is holding register 100.
    fn numbered_from_one(number: &str) -> Option<(Area, u16)> {
        let (first, rest) =
            number.split_at_checked(1).filter(|_| (5..=6).contains(&number.len()))?;
        let areas =
            [("0", Area::Coil), ("1", Area::Discrete), ("3", Area::Input), ("4", Area::Holding)];
        let (_, area) = areas.into_iter().find(|(digit, _)| *digit == first)?;
        Some((area, rest.parse::<u32>().ok()?.checked_sub(1)?.try_into().ok()?))
    }

    fn request(self) -> Request<'static> {
        match self.area {
            Area::Coil => Request::ReadCoils(self.address, 1),
            Area::Discrete => Request::ReadDiscreteInputs(self.address, 1),
            Area::Input => Request::ReadInputRegisters(self.address, self.encoding.words()),
            Area::Holding => Request::ReadHoldingRegisters(self.address, self.encoding.words()),
        }
    }

    /// `None` for a reply of the wrong size.
    fn number(self, response: Response) -> Option<f64> {
        let mut words = match response {
            Response::ReadCoils(bits) | Response::ReadDiscreteInputs(bits) => {
                return Some((*bits.first()?).into());
            }
            Response::ReadInputRegisters(words) | Response::ReadHoldingRegisters(words) => words,
            _ => return None,
        };
        if words.len() != usize::from(self.encoding.words()) {
            return None;
        }
        if self.is_swapped {
            words.reverse();
        }
        let bits = words.iter().fold(0, |bits, word| (bits << 16) | u64::from(*word));
        let unused = 64 - 16 * u32::from(self.encoding.words());
        Some(match self.encoding {
            Encoding::Unsigned(_) => bits as f64,
            Encoding::Signed(_) => (((bits << unused) as i64) >> unused) as f64,
            Encoding::Float(2) => f32::from_bits(bits as u32).into(),
            Encoding::Float(_) => f64::from_bits(bits),
            Encoding::Bit(bit) => ((bits >> bit) & 1) as f64,
        })
    }
}

impl Polled for Connection {
    async fn ask(&mut self, at: &str, _: bool) -> Result<Answer, SourceError> {
        let Some(register) = Register::parse(at) else {
            return Ok(Answer::Refused("there is no such address".into()));
        };
        let garbled =
            |why: String| SourceError::OtherProtocol { peer: PEER, protocol: "Modbus TCP", why };
        let asked = async {
            self.call(register.request()).await.map_err(|why| match why {
                tokio_modbus::Error::Transport(why) => SourceError::Unreachable { peer: PEER, why },
                tokio_modbus::Error::Protocol(why) => garbled(why.to_string()),
            })
        };
        Ok(match in_time(PEER, asked).await? {
            Ok(response) => {
                let number = register
                    .number(response)
                    .ok_or_else(|| garbled("a reply has the wrong size".into()))?;
                Answer::Value(Value::Number(number))
            }
            Err(exception) => Answer::Refused(exception.to_string()),
        })
    }
}

impl Source for Modbus {
    async fn run(&mut self, port: &mut Port) -> Result<Infallible, SourceError> {
        let socket = polling::connect(PEER, &self.url, USUAL_PORT).await?;
        polling::follow(
            tcp::attach_slave(socket, Slave(self.unit_id)),
            &self.wiring,
            self.interval,
            port,
        )
        .await
    }
}

impl Kind for Modbus {
    const NAME: &str = "modbus";
    const SCHEMES: &[&str] = &["modbus"];

    fn read(table: &mut Fields<'_>, _: &Machine, files: Files<'_>) -> Option<Self> {
        let wiring = Wiring::read(table, Self::NAME, NAMING, files);
        let unit_id = table.count("unit_id", 0..=255).unwrap_or(1) as u8;
        let interval = polling::interval(table, 0.1);
        Some(Self {
            url: table.url(Self::SCHEMES, "modbus://10.0.0.5:502")?,
            unit_id,
            interval,
            wiring,
        })
    }

    fn address(&self) -> String {
        format!("{}, unit {}", self.url, self.unit_id)
    }

    fn wiring(&self) -> Option<&Wiring> {
        Some(&self.wiring)
    }

    fn start(&self, _: &Context, _: &Machine, port: Port) -> Result<Task, AccessError> {
        Ok(keep_up(self.clone(), port))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn number(at: &str, words: &[u16]) -> Option<f64> {
        Register::parse(at)?.number(Response::ReadHoldingRegisters(words.to_vec()))
    }

    #[test]
    fn each_encoding_gives_its_number() {
        assert_eq!(Register::parse("40101 F32"), Register::parse("holding:100:f32"));
        assert_eq!(number("holding 0 i16", &[0xFFFE]), Some(-2.0));
        assert_eq!(number("holding 0 u32", &[1, 2]), Some(65_538.0));
        assert_eq!(number("holding 0 i32 swapped", &[0xFFFE, 0xFFFF]), Some(-2.0));
        assert_eq!(number("holding 0 f32", &[0x4020, 0]), Some(2.5));
        assert_eq!(number("holding 0 bit3", &[0b1000]), Some(1.0));
        for at in [
            "100",
            "40000",
            "holding",
            "coil 1 f32",
            "holding 1 f16",
            "holding 70000",
            "input 1 u16 x",
        ] {
            assert_eq!(Register::parse(at), None, "{at}");
        }
    }

    proptest! {
        #[test]
        fn only_a_reply_of_the_right_size_gives_a_number(
            at in "(holding [0-9]{1,5}|4[0-9]{4}|é)( (u|i|f|bit|é)[0-9]{1,2})?( swapped)?",
            words in prop::collection::vec(any::<u16>(), 0..6),
        ) {
            let fits = Register::parse(&at).is_some_and(|register| usize::from(register.encoding.words()) == words.len());
            prop_assert_eq!(number(&at, &words).is_some(), fits);
        }
    }
}
