/// Why a cut cannot be simulated.
#[derive(Debug, thiserror::Error)]
pub enum DynamicsError {
    #[error(
        "the record has {rate_hz} samples a second, and {high_hz} Hz needs {needed_hz:.0}; record faster, or \
         set high_hz in [spectrum] to {highest_hz} or less"
    )]
    SlowRecord { rate_hz: f64, high_hz: f64, needed_hz: f64, highest_hz: f64 },
    #[error(
        "the record lasts {seconds} s, and {low_hz} Hz needs {needed_s} s; record for longer, or raise low_hz in [spectrum]"
    )]
    ShortRecord { seconds: f64, low_hz: f64, needed_s: f64 },
    #[error(
        "the sweep would need {steps:.0} steps, and the limit is {most}; try fewer speeds or feeds"
    )]
    LongSweep { steps: f64, most: f64 },
    #[error("the run would need {count:.0} {what}, and the limit is {most}; {way_out}")]
    LongRun { count: f64, what: &'static str, most: f64, way_out: &'static str },
    #[error(
        "measured_ra_um is {ra_um}, but the model leaves {calm_um} with no disturbance at all; check the nose radius"
    )]
    SmootherThanCalm { ra_um: f64, calm_um: f64 },
    #[error(
        "no multiple of the disturbance leaves measured_ra_um {ra_um}; give harmonics, noise or a record"
    )]
    NoDisturbance { ra_um: f64 },
    #[error(
        "the tool digs in and the model runs away; check the signs of direction and of the couplings"
    )]
    Runaway,
}
