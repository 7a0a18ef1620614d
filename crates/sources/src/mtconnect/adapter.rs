//! Listens to an adapter's SHDR socket, as an agent would.

use std::{
    convert::Infallible,
    path::PathBuf,
    time::{Duration, Instant},
};

use cutwin_api::{MAX_MESSAGE_BYTES, time};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use url::Url;

use super::{Device, LineError, MtconnectError, shdr::Lines};
use crate::{
    Source, SourceError, Wiring, in_time, mtconnect::DeviceChoice, polling, port::Port, ticks,
};

const PEER: &str = "the adapter";
const USUAL_PORT: u16 = 7878;
/// How long an adapter that answers no ping may be silent.
const SILENT_WITHOUT_HEARTBEAT: Duration = Duration::from_secs(60);
const READ_BYTES: usize = 64 << 10;

#[derive(Clone, Debug)]
pub(crate) struct Adapter {
    pub(crate) url: Url,
    pub(crate) devices: Option<PathBuf>,
    pub(crate) choice: DeviceChoice,
    pub(crate) wiring: Wiring,
    /// What the last connection promised. It holds for the next until that gives its own promise,
    /// so that an adapter which stalls before its first answer is not waited on for a minute.
    pub(crate) last_patience: Option<Duration>,
}

/// One connection's lines.
struct Session {
    device: Device,
    lines: Lines,
    /// Twice the heartbeat that the adapter has promised.
    patience: Option<Duration>,
}

impl Source for Adapter {
    async fn run(&mut self, port: &mut Port) -> Result<Infallible, SourceError> {
        let device = match &self.devices {
            Some(path) => {
                tokio::task::block_in_place(|| Device::load(path, &self.choice, &self.wiring))?
            }
            None => Device::of_keys(&self.choice, &self.wiring),
        };
        port.watch.sampler.expect(&device.inputs);
        port.forget();
        let broken = |why: std::io::Error| SourceError::Unreachable { peer: PEER, why };
        let mut socket = polling::connect(PEER, &self.url, USUAL_PORT).await?;
        let mut session = Session { device, lines: Lines::default(), patience: None };
        let first_patience = self.last_patience.take().unwrap_or(SILENT_WITHOUT_HEARTBEAT);
        let mut ticks = ticks();
        let mut heard_at = Instant::now();
        let mut unread = Vec::new();
        let mut chunk = vec![0; READ_BYTES];
        loop {
            tokio::select! {
                read = socket.read(&mut chunk) => {
                    match read.map_err(broken)? {
                        0 => return Err(MtconnectError::AdapterClosed.into()),
                        count => unread.extend(&chunk[..count]),
                    }
                    heard_at = Instant::now();
                    let whole = unread.iter().rposition(|byte| *byte == b'\n').map_or(0, |at| at + 1);
                    session.take(&String::from_utf8_lossy(&unread[..whole]), port);
                    self.last_patience = session.patience;
                    unread.drain(..whole);
                    if unread.len() > MAX_MESSAGE_BYTES {
                        return Err(MtconnectError::LongLine.into());
                    }
                    port.alive();
                }
                _ = ticks.tick() => {
                    let patience = session.patience.unwrap_or(first_patience);
                    if heard_at.elapsed() > patience {
                        return Err(MtconnectError::AdapterSilent { spoken: time::spoken(patience.as_secs_f64()) }.into());
                    }
                    // More often than it asks, since each answer is what lets the values hold.
                    in_time(PEER, async { socket.write_all(b"* PING\n").await.map_err(broken) }).await?;
                }
            }
            port.send().await?;
        }
    }
}

impl Session {
    fn take(&mut self, text: &str, port: &mut Port) {
        let mut read = Vec::new();
        self.lines.now_us = Some(time::now_us());
        for line in text.lines() {
            if let Some(heartbeat_ms) =
                line.strip_prefix("* PONG").and_then(|rest| rest.trim().parse::<u64>().ok())
            {
                self.patience = Some(2 * Duration::from_millis(heartbeat_ms.clamp(1000, 300_000)));
                continue;
            }
            match self.lines.read(&self.device, line) {
                Ok(observations) => read.extend(observations),
                Err(why) => port.refuse(why),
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
            for (key, value) in &line.cells {
                port.observe_tools(line.stamp_us, "", key, value);
            }
            let time_us = port.watch.time_us();
            if let Some(Err(why)) = line.asset.map(|news| news.tell(&mut port.watch.tools, time_us))
            {
                port.refuse(LineError::from(why));
            }
        }
    }
}
