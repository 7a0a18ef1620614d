//! What a Mitutoyo hand gauge's interface sends: `01A+00025.004` by cable, or `DT10000+00000025.004M` by radio.

use cutwin_plant::excerpt;
use cutwin_table::{MM_PER_INCH, Unit};

use super::{
    FileFault,
    collector::{Collector, Occasion, Plan},
    numbered_lines,
};

struct Frame<'a> {
    channel: &'a str,
    figure: &'a str,
    unit: Unit,
}

fn frame(line: &str) -> Option<Frame<'_>> {
    let line = line.trim();
    let (head, rest) = line.split_at(line.find(['+', '-'])?);
    let channel = head.strip_prefix("DT").or(head.strip_prefix('0').and(head.strip_suffix('A')))?;
    let (figure, unit) = match (rest.strip_suffix('M'), rest.strip_suffix('I')) {
        (Some(figure), _) => (figure, Unit::Length(1.0)),
        (_, Some(figure)) => (figure, Unit::Length(MM_PER_INCH)),
        _ => (rest, Unit::Unstated),
    };
    let is_channel = !channel.is_empty() && channel.bytes().all(|byte| byte.is_ascii_digit());
    Some(Frame { channel, figure, unit })
        .filter(|_| is_channel && !figure.contains([',', ';', '\t']))
}

pub(super) fn is_it(text: &str) -> bool {
    numbered_lines(text).any(|(_, line)| frame(line).is_some())
}

pub(super) fn read(text: &str, out: &mut Collector<'_>) -> Result<(), FileFault> {
    for (number, line) in numbered_lines(text).filter(|(_, line)| !line.trim().is_empty()) {
        let Some(Frame { channel, figure, unit }) = frame(line) else {
            out.leave_out("as no reading", excerpt(line));
            continue;
        };
        let plan = Plan { is_nameless: true, unit, ..Plan::named(&format!("Channel {channel}")) };
        match out.number(figure) {
            Some(value) => out.add(&plan, value, &Occasion::default())?,
            None => out.refuse_number(number, &plan.name, figure)?,
        }
    }
    Ok(())
}
