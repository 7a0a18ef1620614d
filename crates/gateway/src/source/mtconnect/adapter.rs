//! Listens to an adapter's SHDR socket, as an agent would.

use std::{
    convert::Infallible,
    path::PathBuf,
    time::{Duration, Instant},
};

use cutwin_api::{MAX_MESSAGE_BYTES, time};
use cutwin_plant::{DeviceChoice, Mapping};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use url::Url;

use super::{Device, shdr::Lines};
use crate::source::{Source, in_time, port::Port, ticks};

const USUAL_PORT: u16 = 7878;
/// How long an adapter that answers no ping may be silent.
const SILENT_WITHOUT_HEARTBEAT: Duration = Duration::from_secs(60);
const READ_BYTES: usize = 64 << 10;

pub(in crate::source) struct Adapter {
    pub(in crate::source) url: Url,
    pub(in crate::source) devices: Option<PathBuf>,
    pub(in crate::source) choice: DeviceChoice,
    pub(in crate::source) signals: Vec<Mapping>,
}

/// One connection's lines.
struct Session {
    device: Device,
    lines: Lines,
    /// Twice the heartbeat that the adapter has promised.
    patience: Option<Duration>,
}

impl Source for Adapter {
    async fn run(&mut self, port: &mut Port) -> Result<Infallible, String> {
        let device = match &self.devices {
            Some(path) => {
                tokio::task::block_in_place(|| Device::load(path, &self.choice, &self.signals))?
            }
            None => Device::of_keys(&self.signals),
        };
        port.watch.sampler.expect(&device.inputs);
        port.forget();
        let address = format!(
            "{}:{}",
            self.url.host_str().unwrap_or_default(),
            self.url.port().unwrap_or(USUAL_PORT)
        );
        let broken = |why: std::io::Error| format!("the adapter cannot be reached: {why}");
        let mut socket =
            in_time("the adapter", async { TcpStream::connect(address).await.map_err(broken) })
                .await?;
        let mut session = Session { device, lines: Lines::default(), patience: None };
        let (mut ticks, mut heard_at, mut unread, mut chunk) =
            (ticks(), Instant::now(), Vec::new(), vec![0; READ_BYTES]);
        loop {
            tokio::select! {
                read = socket.read(&mut chunk) => {
                    match read.map_err(broken)? {
                        0 => return Err("the adapter has closed the connection".into()),
                        count => unread.extend(&chunk[..count]),
                    }
                    heard_at = Instant::now();
                    let whole = unread.iter().rposition(|byte| *byte == b'\n').map_or(0, |at| at + 1);
                    session.take(&String::from_utf8_lossy(&unread[..whole]), port);
                    unread.drain(..whole);
                    if unread.len() > MAX_MESSAGE_BYTES {
                        return Err(format!("a line is over the limit of {MAX_MESSAGE_BYTES} bytes"));
                    }
                    port.alive();
                }
                _ = ticks.tick() => {
                    let patience = session.patience.unwrap_or(SILENT_WITHOUT_HEARTBEAT);
                    if heard_at.elapsed() > patience {
                        return Err(format!("the adapter has been silent for {}", time::spoken(patience.as_secs_f64())));
                    }
                    // More often than it asks, since each answer is what lets the values hold.
                    in_time("the adapter", async { socket.write_all(b"* PING\n").await.map_err(broken) }).await?;
                }
            }
            port.send().await?;
        }
    }
}

impl Session {
    fn take(&mut self, text: &str, port: &mut Port) {
        let mut read = Vec::new();
        for line in text.lines() {
            if let Some(heartbeat_ms) =
                line.strip_prefix("* PONG").and_then(|rest| rest.trim().parse::<u64>().ok())
            {
                self.patience = Some(2 * Duration::from_millis(heartbeat_ms.clamp(1000, 300_000)));
                continue;
            }
            match self.lines.read(&self.device, line) {
                Ok(observations) => read.extend(observations),
                Err(why) => port.refuse(&why.to_string()),
            }
        }
        if let Some(newest_us) = read.iter().filter_map(|line| line.stamp_us).max() {
            port.watch.clock.hear_live(newest_us, time::now_us());
        }
        for line in read {
            port.watch.advance(line.stamp_us, time::now_us(), &mut port.events);
            line.values
                .into_iter()
                .for_each(|(input, value)| port.observe(line.stamp_us, input, Some(value)));
        }
    }
}
