//! Simulates a dynamics file's cut, and puts the result in the API's terms.

use cutwin_api::v1::{
    self, AccelerationRecord, DepthLimit, Series, SurfaceCharts, SurfaceRequest, SurfaceResponse,
    SurfaceSweep, SweptRegime,
};
use cutwin_cutting::{
    Regime,
    dynamics::{Converged, Disturbance, Outcome, Study, Sweep, Swept, VB_MAX_MM},
    significant,
    vibration::{Record, Spectrum},
};
use cutwin_plant::DynamicsFile;

use crate::RequestError;

const LOBE_POINTS: usize = 1500;

/// `request.job` is not read: `file` is what it holds. `progress` is told of the sweep's regimes:
/// how many are done, and of how many.
pub fn surface(
    file: &DynamicsFile,
    request: &SurfaceRequest,
    progress: impl Fn(usize, usize) + Sync,
) -> Result<SurfaceResponse, RequestError> {
    let mut study = Study { seed: request.seed.unwrap_or(file.study.seed), ..file.study.clone() };
    let mut warnings = Vec::new();
    let mut measured = None;
    if let Some(record) = &request.record {
        if !study.disturbance.is_none() {
            warnings.push("the record has replaced the job's own harmonics and noise".into());
        }
        let (disturbance, spectrum) = disturbance(record, file.band_hz)?;
        study.disturbance = disturbance;
        measured = Some(spectrum);
    }
    let calibration = file.measured_ra_um.map(|ra_um| study.calibrate(ra_um)).transpose()?;
    study.disturbance = study.disturbance.scaled(calibration.unwrap_or(1.0));

    let run = study.converged(request.with_charts)?;
    warnings.extend(doubts(file, &run));
    let count = file.sweep.speeds_m_min.len() * file.sweep.feeds_mm_rev.len();
    let swept = (request.sweep || file.asks_for_sweep)
        .then(|| file.sweep.run(&study, |done| progress(done, count)))
        .transpose()?;
    if swept.is_some() && file.sweep.ra_max_um.is_none() {
        warnings.push("the job has no ra_max_um, so the sweep allows any finish".into());
    }
    let stability = study.stability();
    let Converged { outcome, change, has_converged } = &run;
    let limit = |speed_m_min: &f64| DepthLimit {
        speed_m_min: *speed_m_min,
        spindle_rpm: study.spindle_rpm(*speed_m_min),
        depth_limit_mm: stability.depth_limit_mm(*speed_m_min, study.regime.feed_mm_rev),
    };
    Ok(SurfaceResponse {
        modes_hz: study.lathe.structure.modes_hz().into(),
        spindle_rpm: study.spindle_rpm(study.regime.speed_m_min),
        force_n: outcome.force_n,
        force_variation_pct: 100.0 * outcome.force_variation,
        deflection_um: outcome.deflection_um.into(),
        out_of_cut_pct: 100.0 * outcome.out_of_cut_share,
        stable: outcome.is_stable,
        depth_mm: study.regime.depth_mm,
        depth_limit_mm: outcome.depth_limit_mm,
        ra_um: outcome.texture.ra_um,
        rz_um: outcome.texture.rz_um,
        rsm_mm: outcome.texture.rsm_mm,
        wa_um: outcome.texture.wa_um,
        wt_um: outcome.texture.wt_um,
        cutoff_mm: outcome.cutoff_mm,
        harmonics: (study.disturbance.harmonics.iter())
            .map(|one| v1::Harmonic {
                frequency_hz: one.frequency_hz,
                amplitude_um: one.amplitude_um.into(),
            })
            .collect(),
        noise_um: study.disturbance.noise_um.into(),
        calibration,
        seed: study.seed,
        step_s: outcome.step_s,
        step_change_pct: 100.0 * change,
        converged: *has_converged,
        stability: file.sweep.speeds_m_min.iter().map(limit).collect(),
        sweep: swept.map(|swept| sweep(&study, &file.sweep, &swept)),
        warnings,
        charts: if request.with_charts {
            Some(charts(file, &study, outcome, measured.as_ref()))
        } else {
            None
        },
    })
}

fn disturbance(
    record: &AccelerationRecord,
    [low_hz, high_hz]: [f64; 2],
) -> Result<(Disturbance, Spectrum), RequestError> {
    cutwin_api::checked("the record's rate_hz", Some(record.rate_hz), 1.0..=1e7)?;
    let axes =
        [&record.radial_m_s2, &record.axial_m_s2, &record.tangential_m_s2].map(Vec::as_slice);
    if axes.iter().any(|axis| axis.len() != axes[0].len()) {
        return Err(RequestError::UnequalAxes(axes.map(<[f32]>::len)));
    }
    if let Some(wild) = axes.into_iter().flatten().find(|value| !(-1e6..=1e6).contains(*value)) {
        return Err(RequestError::WildAcceleration(*wild));
    }
    Ok(Record { rate_hz: record.rate_hz, axes }.disturbance(low_hz, high_hz)?)
}

fn doubts(file: &DynamicsFile, run: &Converged) -> impl Iterator<Item = String> {
    let Converged { outcome, change, has_converged } = run;
    let Study { regime, nose_radius_mm, .. } = file.study;
    [
        if file.vb_mm > VB_MAX_MM { Some(format!("the model holds up to {VB_MAX_MM} mm of wear, and vb_mm is {}: expect a rougher finish", file.vb_mm)) } else { None },
        if !outcome.is_stable { Some("the cut chatters, so its finish is only a rough guide".into()) } else { None },
        if !has_converged { Some(format!("the result has not converged: halving the step still changed it by {} %", significant(100.0 * change, 2))) } else { None },
        if outcome.cutoff_mm < 2.0 * regime.feed_mm_rev { Some("the cut-off is under two feeds, so the filter takes the feed marks for waviness".into()) } else { None },
        if regime.feed_mm_rev.powi(2) / (8.0 * nose_radius_mm) > regime.depth_mm { Some("the feed marks are higher than the depth, so ridges are left uncut".into()) } else { None },
    ]
    .into_iter()
    .flatten()
}

fn sweep(study: &Study, sweep: &Sweep, swept: &[Swept]) -> SurfaceSweep {
    let regime = |one: &Swept| {
        let Regime { speed_m_min, feed_mm_rev, depth_mm } = one.regime;
        SweptRegime {
            speed_m_min,
            spindle_rpm: study.spindle_rpm(speed_m_min),
            feed_mm_rev,
            removal_cm3_min: speed_m_min * feed_mm_rev * depth_mm,
            force_n: one.force_n,
            force_variation_pct: 100.0 * one.force_variation,
            ra_um: one.ra_um,
            barred_by: one.barred_by.unwrap_or_default().into(),
        }
    };
    SurfaceSweep {
        best: Sweep::best(swept).map(regime),
        regimes: swept.iter().map(regime).collect(),
        ra_max_um: sweep.ra_max_um,
    }
}

fn charts(
    file: &DynamicsFile,
    study: &Study,
    outcome: &Outcome,
    measured: Option<&Spectrum>,
) -> SurfaceCharts {
    let Outcome { profile, map, tail_um, step_s, .. } = outcome;
    let series = |step: f64, values: &Vec<f64>| Series { start: 0.0, step, values: values.clone() };
    let tones_hz = study.disturbance.harmonics.iter().map(|harmonic| 1.1 * harmonic.frequency_hz);
    let high_hz = tones_hz.fold(file.band_hz[1], f64::max);
    let amplitudes = |spectrum: &Spectrum, low_hz: f64| -> Vec<Series> {
        let bins = spectrum.bins(low_hz, high_hz);
        let of = |axis: &Vec<f64>| Series {
            start: bins.start as f64 * spectrum.bin_hz,
            step: spectrum.bin_hz,
            // Under a Hann window, a tone's highest bin holds a third of its squared amplitude.
            values: axis[bins.clone()].iter().map(|variance| (3.0 * variance).sqrt()).collect(),
        };
        spectrum.power.iter().map(of).collect()
    };
    let tip =
        Spectrum::of(tail_um.each_ref().map(Vec::as_slice), 1.0 / step_s, tail_um[0].len() / 4);

    let Regime { speed_m_min, feed_mm_rev, .. } = study.regime;
    let speeds = file.sweep.speeds_m_min.iter().copied();
    let slowest = speeds.clone().fold(0.95 * speed_m_min, f64::min);
    let step = (speeds.fold(1.05 * speed_m_min, f64::max) - slowest) / LOBE_POINTS as f64;
    let stability = study.stability();
    let limit = |nth: usize| stability.depth_limit_mm(slowest + step * nth as f64, feed_mm_rev);
    SurfaceCharts {
        record_spectrum: measured
            .map(|spectrum| amplitudes(spectrum, file.band_hz[0]))
            .unwrap_or_default(),
        tip_spectrum: amplitudes(&tip, 2.0 * tip.bin_hz),
        lobes: Some(Series {
            start: slowest,
            step,
            values: (0..=LOBE_POINTS).map(limit).collect(),
        }),
        roughness: Some(series(profile.spacing_mm, &profile.roughness_um)),
        waviness: Some(series(profile.spacing_mm, &profile.waviness_um)),
        height_map: map
            .heights_um
            .iter()
            .map(|row| series(map.along_mm / row.len() as f64, row))
            .collect(),
        height_map_around_mm: map.around_mm,
    }
}
