//! `cutwin predict`.

use cutwin_api::v1::{PredictRequest, evaluator_service_client::EvaluatorServiceClient};
use cutwin_engineering::predict_for_operation;
use cutwin_plant::SavedModel;

use super::{rows, source::Models};
use crate::{
    args::Predict,
    failure::refused,
    output::{Output, counted, figure},
};

pub(crate) fn predict(args: &Predict, output: &mut Output) -> anyhow::Result<()> {
    let model = match args.model.as_deref().map(SavedModel::load).transpose()? {
        Some(model) if args.cut.emf.is_none() => return rows::predict(model, args, output),
        model => model,
    };
    let cut = &args.cut;
    let text = |flag: &Option<String>| flag.clone().unwrap_or_default();
    let request = PredictRequest {
        machine: text(&args.source.machine),
        tool: text(&args.source.tool),
        feed: cut.feed,
        ra_um: cut.ra,
        sm_mm: cut.sm,
        speed_m_min: cut.speed,
        group: text(&cut.group),
        material: text(&cut.material),
        process: text(&cut.process),
        stage: text(&cut.stage),
        conductivity_w_mk: cut.conductivity,
        grade: text(&cut.grade),
        hardness: text(&cut.hardness),
        depth_mm: cut.depth,
        emf_mv: cut.emf,
        nose_radius_mm: cut.nose_radius,
        rake_deg: cut.rake,
        model: model.map(|model| model.to_json()).unwrap_or_default(),
        vb_mm: cut.vb,
    };
    let answer = match Models::find(&args.source, &args.catalogue, output)? {
        Models::Published(catalogue) => {
            let hint = |why| refused(format!("{why}; `cutwin predict --help` has examples"));
            cutwin_engineering::predict(&request, &catalogue).map_err(hint)?
        }
        Models::Operation(operation, _) => {
            predict_for_operation(&request, &operation).map_err(refused)?
        }
        Models::Live(live) => live.ask(
            async |channel| EvaluatorServiceClient::new(channel).predict(request.clone()).await,
            output,
        )?,
    };
    if output.is_json {
        return output.json(&answer);
    }
    let readings = Some(answer.readings as usize).filter(|readings| *readings > 0);
    let calibrated = readings.map(|count| format!(", calibrated on {}", counted(count, "reading")));
    output.line(format_args!("{}{}\n", answer.model, calibrated.unwrap_or_default()))?;
    let units = output.units;
    let rows = [
        ("Cutting force", answer.force_n, "N", None),
        ("Depth", answer.depth_mm, "mm", None),
        ("Feed", Some(answer.feed), answer.feed_unit.as_str(), None),
        ("Speed", Some(answer.speed_m_min), "m/min", None),
        ("Ra", Some(answer.ra_um), "µm", Some((answer.ra_low_um, answer.ra_high_um))),
        ("Sm", answer.sm_mm, "mm", answer.sm_low_mm.zip(answer.sm_high_mm)),
        ("Published Pz", answer.pz_n, "N", answer.pz_low_n.zip(answer.pz_high_n)),
    ];
    let rows = rows.into_iter().filter_map(|(name, value, unit, interval)| {
        let shown = |value: f64| figure(units.value(value, unit));
        let interval = interval.map(|(low, high)| format!("{} to {}", shown(low), shown(high)));
        Some([name.into(), shown(value?), units.unit(unit).into(), interval.unwrap_or_default()])
    });
    output.table(["", ">Value", "", "90 % interval"], rows)?;
    if answer.pz_n.is_some() {
        output.line(
            "The cutting force is Kienzle's. The published Pz is several times that: do not size a drive or a fixture by it.",
        )?;
    }
    output.model_warnings(&answer.warnings)
}
