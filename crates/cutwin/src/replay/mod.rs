//! `cutwin replay`.

mod printer;

use self::printer::Printer;
use crate::{args::Replay, logs::Logs, output::Output};

pub(crate) fn replay(args: &Replay, output: &mut Output) -> anyhow::Result<()> {
    let mut logs = Logs::new(&args.options)?;
    logs.pipeline.report_tools(output.is_json);
    output.units = logs.pipeline.units();
    let mut printer = Printer::new(logs.pipeline.site());
    logs.run(&args.logs, &mut |out| printer.take(out, output))?;
    printer.finish(&logs, output)
}
