//! `cutwin surface`.

use cutwin_api::v1::{SurfaceRequest, SurfaceResponse, SurfaceSweep, SweptRegime};
use cutwin_cutting::significant;
use cutwin_plant::DynamicsFile;

use super::record;
use crate::{
    args::Surface,
    failure::refused,
    output::{Output, figure},
    plot,
    progress::Progress,
};

pub(crate) fn surface(args: &Surface, output: &mut Output) -> anyhow::Result<()> {
    let file = DynamicsFile::load(&args.job)?;
    let request = SurfaceRequest {
        job: String::new(),
        record: args
            .record
            .path
            .as_deref()
            .map(|path| record::read(path, &args.record))
            .transpose()?,
        sweep: args.sweep,
        seed: args.seed,
        with_charts: args.plot.is_some(),
    };
    let progress =
        |done, regimes| Progress::of_slow_steps("sweeping", regimes, "regimes").reach(done);
    let mut answer = cutwin_engineering::surface(&file, &request, progress).map_err(refused)?;
    if let (Some(path), Some(charts)) = (&args.plot, answer.charts.take()) {
        let name = args.job.file_name().unwrap_or_default().to_string_lossy();
        let title = format!("{name}, simulated: {}", headline(&answer));
        plot::surface(path, &title, &answer, &charts, file.study.regime.speed_m_min)?;
    }
    if output.is_json {
        output.json(&answer)?;
    } else {
        print(&answer, output)?;
    }
    let is_in_vain = answer.sweep.is_some_and(|sweep| sweep.best.is_none());
    anyhow::ensure!(!is_in_vain, "no regime of the sweep is stable, smooth and calm enough");
    Ok(())
}

/// To three significant digits, and no finer than a thousandth.
fn short(value: f64) -> String {
    figure(significant((value * 1000.0).round() / 1000.0, 3))
}

fn listed(values: &[f64], each: fn(f64) -> String) -> String {
    values.iter().copied().map(each).collect::<Vec<_>>().join(", ")
}

fn headline(answer: &SurfaceResponse) -> String {
    format!(
        "{}, Ra {} µm",
        if answer.stable { "stable" } else { "it chatters" },
        short(answer.ra_um)
    )
}

fn print(answer: &SurfaceResponse, output: &mut Output) -> anyhow::Result<()> {
    let SurfaceResponse { spindle_rpm, depth_mm, cutoff_mm, seed, .. } = *answer;
    output.line(format_args!("Simulated at {spindle_rpm:.0} rpm: {}\n", headline(answer)))?;
    let mut rows = vec![
        (
            "Chatter starts at",
            format!("{} mm deep; the cut is {depth_mm} mm", short(answer.depth_limit_mm)),
        ),
        ("Modes", format!("{} Hz", listed(&answer.modes_hz, figure))),
        (
            "Force",
            format!(
                "{} N, varying by {} %",
                figure(answer.force_n),
                short(answer.force_variation_pct)
            ),
        ),
        (
            "Deflection",
            format!("{} µm: radial, axial, tangential", listed(&answer.deflection_um, short)),
        ),
        (
            "Roughness",
            format!(
                "Ra {} µm, Rz {} µm, RSm {} mm",
                short(answer.ra_um),
                short(answer.rz_um),
                short(answer.rsm_mm)
            ),
        ),
        (
            "Waviness",
            format!(
                "Wa {} µm, Wt {} µm, with a cut-off of {cutoff_mm} mm",
                short(answer.wa_um),
                short(answer.wt_um)
            ),
        ),
        (
            "Step",
            format!(
                "{} µs; halving it changed the figures by {} %. Seed {seed}",
                short(1e6 * answer.step_s),
                short(answer.step_change_pct)
            ),
        ),
    ];
    if answer.out_of_cut_pct > 0.0 {
        rows.insert(
            3,
            ("Out of the cut", format!("{} % of the time", short(answer.out_of_cut_pct))),
        );
    }
    rows.extend(answer.calibration.map(|factor| {
        (
            "Calibration",
            format!("the disturbance is taken {} times, to leave the measured Ra", short(factor)),
        )
    }));
    rows.iter().try_for_each(|(name, value)| output.line(format_args!("{name:19}{value}")))?;
    output.line("")?;

    let tones = (answer.harmonics.iter())
        .map(|one| (format!("{:.1} Hz", one.frequency_hz), &one.amplitude_um));
    let noise =
        answer.noise_um.iter().any(|um| *um > 0.0).then(|| ("noise, rms".into(), &answer.noise_um));
    output.wide_table(
        &["Disturbance", ">Radial, µm", ">Axial", ">Tangential"],
        tones.chain(noise).map(|(name, sizes)| {
            [name].into_iter().chain(sizes.iter().copied().map(short)).collect()
        }),
    )?;
    if let Some(sweep) = &answer.sweep {
        print_sweep(answer, sweep, output)?;
    }
    output.each("warning", &answer.warnings)
}

fn print_sweep(
    answer: &SurfaceResponse,
    sweep: &SurfaceSweep,
    output: &mut Output,
) -> anyhow::Result<()> {
    let feeds: Vec<&[SweptRegime]> =
        sweep.regimes.chunk_by(|a, b| a.feed_mm_rev == b.feed_mm_rev).collect();
    let headings: Vec<String> =
        feeds.iter().map(|feed| format!("{} mm/rev", figure(feed[0].feed_mm_rev))).collect();
    let cell = |regime: &SweptRegime| {
        let mark = match regime.barred_by.as_str() {
            "chatter" => return "chatter".into(),
            "roughness" => "r",
            "force_variation" => "v",
            _ if sweep.best.as_ref() == Some(regime) => "*",
            _ => "",
        };
        format!("{:.2} {:.2} {mark}", regime.ra_um, regime.force_variation_pct)
    };
    let rows = answer.stability.iter().enumerate().map(|(nth, limit)| {
        let own = [
            figure(limit.speed_m_min),
            format!("{:.0}", limit.spindle_rpm),
            short(limit.depth_limit_mm),
        ];
        own.into_iter().chain(feeds.iter().filter_map(|feed| feed.get(nth)).map(cell)).collect()
    });
    output.line(
        "Ra in µm and force variation in %. r: too rough; v: the force varies too much; *: best",
    )?;
    let headings =
        [">m/min", ">rpm", ">Limit, mm"].into_iter().chain(headings.iter().map(String::as_str));
    output.wide_table(&headings.collect::<Vec<_>>(), rows)?;
    sweep.best.iter().try_for_each(|best| {
        output.line(format_args!(
            "Most productive: {} m/min ({:.0} rpm) at {} mm/rev, which removes {} cm³/min and leaves Ra {} µm",
            figure(best.speed_m_min),
            best.spindle_rpm,
            figure(best.feed_mm_rev),
            short(best.removal_cm3_min),
            short(best.ra_um)
        ))
    })
}
