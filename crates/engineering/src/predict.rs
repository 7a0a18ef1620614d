//! The finish of one regime, from a published model or from a tool's calibrated one.

use cutwin_api::{
    checked,
    v1::{PredictRequest, PredictResponse},
};
use cutwin_cutting::{
    Cut, Regime, Roughness, Setup, Z_90,
    emf::READING_RANGE_MV,
    finish::{Calibration, Gains},
    fit::Inputs,
    hardness::Vickers,
    possible,
    power_law::{Group, LOG_DEVIATION, Laws, Stage},
    significant,
};
use cutwin_plant::{Catalogue, Operation, SavedModel, Stock, excerpt};

use crate::RequestError;

/// What a running twin knows of a tool's finish.
pub struct LearntFinish {
    /// Calibrated, and with the request's thermo-EMF if it has one.
    pub roughness: Roughness,
    pub calibration: Calibration,
    pub latest: Option<LatestCut>,
}

#[derive(Clone, Copy)]
pub struct LatestCut {
    pub speed_m_min: f64,
    pub feed_mm_rev: f64,
    pub vb_mm: f64,
}

/// For a cut that the request describes whole. The error says what is wrong with it.
pub fn predict(
    request: &PredictRequest,
    catalogue: &Catalogue,
) -> Result<PredictResponse, RequestError> {
    if [request.feed, request.ra_um, request.sm_mm].iter().all(Option::is_none) {
        return Err(RequestError::NothingToPredictFrom);
    }
    if request.vb_mm.is_some() {
        return Err(RequestError::WearWithoutTool);
    }
    let (roughness, stock) = described(request, catalogue)?;
    let mut answer =
        answer(request, &roughness, 0.0, |speed, feed| roughness.log_deviation(speed, feed))?;
    if let Some(stock) = stock {
        let inputs = &roughness.inputs;
        let depth_mm = inputs.depth_mm.unwrap_or(roughness.laws.fitted_depth_mm());
        let setup = Setup {
            material: stock.material,
            hardness_hv: inputs.hardness_hv,
            ..Operation::assumed().setup
        };
        let regime = Regime { speed_m_min: answer.speed_m_min, feed_mm_rev: answer.feed, depth_mm };
        answer.force_n = Some(Cut::new(&setup, regime).forces(0.0).cutting_n);
        answer.depth_mm = Some(depth_mm);
    }
    if request.emf_mv.is_some() {
        [answer.sm_mm, answer.sm_low_mm, answer.sm_high_mm] = [None; 3];
        [answer.pz_n, answer.pz_low_n, answer.pz_high_n] = [None; 3];
    }
    Ok(answer)
}

/// For an operation of a plant file, of which nothing has been learnt.
pub fn predict_for_operation(
    request: &PredictRequest,
    operation: &Operation,
) -> Result<PredictResponse, RequestError> {
    let roughness = operation.roughness.learnt(request.emf_mv, Gains::default());
    let nothing = LearntFinish { roughness, calibration: Calibration::default(), latest: None };
    predict_for_tool(request, operation, nothing)
}

pub fn predict_for_tool(
    request: &PredictRequest,
    operation: &Operation,
    LearntFinish { roughness, calibration, latest }: LearntFinish,
) -> Result<PredictResponse, RequestError> {
    let PredictRequest { feed, ra_um, sm_mm, speed_m_min, vb_mm, emf_mv, .. } = *request;
    let rest = PredictRequest {
        machine: String::new(),
        tool: String::new(),
        feed: None,
        ra_um: None,
        sm_mm: None,
        speed_m_min: None,
        vb_mm: None,
        emf_mv: None,
        ..request.clone()
    };
    if rest != PredictRequest::default() {
        return Err(RequestError::GivenByOperation);
    }
    if !operation.method.has_finish() {
        return Err(RequestError::NoLawOfFinish(operation.id.clone()));
    }
    checked("the thermo-EMF", emf_mv, READING_RANGE_MV)?;
    let vb_mm = checked("the wear", vb_mm, possible::VB_MM)?.or(latest.map(|last| last.vb_mm));
    let worn = vb_mm.unwrap_or(0.0) / operation.life.vb_max_mm;
    let latest_feed = latest.map(|last| last.feed_mm_rev / roughness.inputs.teeth);
    let request = PredictRequest {
        speed_m_min: speed_m_min.or(latest.map(|last| last.speed_m_min)),
        feed: feed.or(latest_feed.filter(|_| ra_um.is_none() && sm_mm.is_none())),
        ..request.clone()
    };
    let deviation = |speed_m_min, feed_mm_rev| match calibration.readings() {
        0 => roughness.log_deviation(speed_m_min, feed_mm_rev),
        _ => calibration.factor(roughness.surface(feed_mm_rev, worn)).1,
    };
    let mut answer = answer(&request, &roughness, worn, deviation)?;
    if request.vb_mm.is_some() && calibration.readings() == 0 {
        answer.warnings.push("what wear does to Ra is not known until Ra has been measured".into());
    }
    let cut = operation.cut(answer.speed_m_min, answer.feed * roughness.inputs.teeth);
    Ok(PredictResponse {
        readings: calibration.readings(),
        force_n: Some(cut.forces(vb_mm.unwrap_or(0.0)).cutting_n),
        depth_mm: Some(operation.programmed.depth_mm),
        ..answer
    })
}

fn answer(
    request: &PredictRequest,
    roughness: &Roughness,
    worn: f64,
    log_deviation: impl Fn(f64, f64) -> f64,
) -> Result<PredictResponse, RequestError> {
    let Roughness { laws, inputs, .. } = roughness;
    let speed_m_min = checked("the speed", request.speed_m_min, possible::SPEED_M_MIN)?
        .unwrap_or(inputs.speed_m_min);
    let feed = match (
        checked("the feed", request.feed, possible::FEED_MM_REV)?,
        checked("Ra", request.ra_um, 0.01..=100.0)?,
        checked("Sm", request.sm_mm, 0.001..=50.0)?,
    ) {
        (feed, None, None) => feed.unwrap_or(inputs.feed_mm_rev / inputs.teeth),
        (None, Some(ra_um), None) => {
            let feed_mm_rev = roughness.feed_for(ra_um, speed_m_min, inputs.feed_mm_rev, worn);
            if (roughness.ra_um(speed_m_min, feed_mm_rev, worn) / ra_um - 1.0).abs() > 1e-3 {
                return Err(RequestError::NoFeedLeaves { ra_um });
            }
            feed_mm_rev / inputs.teeth
        }
        (None, None, Some(sm_mm)) => {
            laws.sm_mm.feed_for(sm_mm, roughness.factors(speed_m_min, 1.0))
        }
        _ => return Err(RequestError::SeveralGiven),
    };
    let feed_mm_rev = feed * inputs.teeth;
    let interval =
        |value: f64, deviation: f64| [-Z_90, 0.0, Z_90].map(|z| value * (z * deviation).exp());
    let [ra_low_um, ra_um, ra_high_um] = interval(
        roughness.ra_um(speed_m_min, feed_mm_rev, worn),
        log_deviation(speed_m_min, feed_mm_rev),
    );
    let factors = roughness.factors(speed_m_min, feed_mm_rev);
    let [sm_low_mm, sm_mm, sm_high_mm] = interval(laws.sm_mm.at(factors), LOG_DEVIATION).map(Some);
    let [pz_low_n, pz_n, pz_high_n] = interval(laws.pz_n.at(factors), LOG_DEVIATION).map(Some);
    Ok(PredictResponse {
        model: roughness.name(),
        feed: significant(feed, 12),
        feed_unit: if laws.is_milling() { "mm/tooth" } else { "mm/rev" }.into(),
        speed_m_min,
        ra_um,
        ra_low_um,
        ra_high_um,
        sm_mm,
        sm_low_mm,
        sm_high_mm,
        pz_n,
        pz_low_n,
        pz_high_n,
        force_n: None,
        depth_mm: None,
        readings: 0,
        warnings: roughness.warnings(speed_m_min, feed_mm_rev),
    })
}

/// The model of the cut that a request with no tool describes, and its material if that is known.
fn described(
    request: &PredictRequest,
    catalogue: &Catalogue,
) -> Result<(Roughness, Option<Stock>), RequestError> {
    let stage = choice("the stage", &request.stage, &Stage::NAMES)?.ok_or(RequestError::NoStage)?;
    let processes = [("turning", false), ("milling", true)];
    let is_milling = choice("the process", &request.process, &processes)?.unwrap_or(false);
    let stock = given(&request.material).map(|name| catalogue.material(name)).transpose()?;
    let stock = stock.as_ref();
    let grade = given(&request.grade).map(|name| catalogue.grades.find(name)).transpose()?;
    let group = choice("the group", &request.group, &[("P", Group::P), ("M", Group::M)])?
        .or(stock.map(|stock| stock.class.group().unwrap_or(Group::P)));
    let hardness = given(&request.hardness).map(str::parse::<Vickers>).transpose();
    let hardness_hv = (hardness.map_err(RequestError::Hardness)?.map(|hv| hv.0))
        .or(stock.map(|stock| stock.hardness_hv()));
    let conductivity = checked("the conductivity", request.conductivity_w_mk, 1.0..=2000.0)?
        .or(grade.map(|grade| grade.conductivity_w_mk));
    let nose_radius_mm =
        checked("the nose radius", request.nose_radius_mm, possible::NOSE_RADIUS_MM)?;
    let rake_deg = checked("the rake", request.rake_deg, possible::RAKE_DEG)?;
    let emf_mv = checked("the thermo-EMF", request.emf_mv, READING_RANGE_MV)?;

    let needs: &[(bool, &str)] = match emf_mv {
        Some(_) if is_milling || request.sm_mm.is_some() => {
            return Err(RequestError::BeyondEmfModel);
        }
        Some(_) => {
            &[(nose_radius_mm.is_some(), "the nose radius"), (rake_deg.is_some(), "the rake")]
        }
        None if nose_radius_mm.or(rake_deg).is_some() || !request.model.is_empty() => {
            return Err(RequestError::NeedsEmf);
        }
        None => &[
            (group.is_some(), "a material or a group"),
            (hardness_hv.is_some(), "the hardness"),
            (conductivity.is_some(), "the tool's grade or conductivity"),
        ],
    };
    let speed = [(request.speed_m_min.is_some(), "the speed")];
    let missing: Vec<&str> = speed.iter().chain(needs).filter(|(is, _)| !is).map(|n| n.1).collect();
    if !missing.is_empty() {
        return Err(RequestError::Missing(missing.into_iter().map(Into::into).collect()));
    }

    let laws = Laws::new(group.unwrap_or(Group::P), is_milling, stage);
    // A figure that is missing by now is one that the model does not read.
    let inputs = Inputs {
        speed_m_min: request.speed_m_min.unwrap_or(1.0),
        feed_mm_rev: *laws.feed_range_mm().end(),
        teeth: 1.0,
        depth_mm: checked("the depth", request.depth_mm, 0.001..=200.0)?,
        hardness_hv: hardness_hv.unwrap_or(1.0),
        conductivity_w_mk: conductivity.unwrap_or(1.0),
        nose_radius_mm: nose_radius_mm.unwrap_or(1.0),
        rake_deg: rake_deg.unwrap_or(0.0),
        emf_mv,
    };
    let mut roughness = Roughness::published(laws, inputs);
    if let Some(stock) = stock {
        Catalogue::compare_with_fitted(
            &mut roughness,
            &stock.names[0],
            stock.class,
            &stock.material,
        );
    }
    match given(&request.model).map(SavedModel::parse).transpose()? {
        Some(SavedModel::ThermoEmf(constants)) => roughness.emf = constants,
        Some(SavedModel::Fitted(_)) => {
            return Err(RequestError::NeedsRows);
        }
        None => {}
    }
    let of_group = group.and_then(|group| catalogue.material(group.fitted_steel()).ok());
    let stock = stock.or(of_group.as_ref()).filter(|_| hardness_hv.is_some());
    Ok((roughness, stock.map(|named| **named)))
}

fn given(text: &str) -> Option<&str> {
    Some(text.trim()).filter(|text| !text.is_empty())
}

fn choice<T: Copy>(
    what: &'static str,
    text: &str,
    choices: &[(&str, T)],
) -> Result<Option<T>, RequestError> {
    let find = |text: &str| {
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        found.map(|(_, value)| *value).ok_or_else(|| {
            let choices = choices.iter().map(|(name, _)| (*name).to_owned()).collect();
            RequestError::NoSuchChoice { what, given: excerpt(text).into(), choices }
        })
    };
    given(text).map(find).transpose()
}
