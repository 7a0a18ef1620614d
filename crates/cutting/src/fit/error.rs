/// Why a model cannot be fitted, or cannot answer.
#[derive(Debug, thiserror::Error)]
pub enum FitError {
    #[error("too few rows: a refit needs {needed}, and there are {rows}")]
    FewRowsToRefit { needed: usize, rows: usize },
    #[error("{factor} is {value}, and a power law needs it above 0")]
    NotPositive { factor: String, value: f64 },
    #[error("these values are too far from the fitted ones to give a number")]
    TooFar,
    #[error("a model takes 1 to {most} factors, not {found}")]
    FactorCount { most: usize, found: usize },
    #[error("{name} has {values} values, and the target {rows}")]
    UnequalColumns { name: String, values: usize, rows: usize },
    #[error("{name} holds {value:e}, which cannot be fitted")]
    WildValue { name: String, value: f64 },
    #[error(
        "too few rows: these factors need at least {needed} different regimes, and there \
         are only {regimes}; cut more, or name fewer factors"
    )]
    FewRegimes { needed: usize, regimes: usize },
    #[error("{target} is the same in every row")]
    ConstantTarget { target: String },
    #[error("the plan would have over {most} cuts; use fewer factors or levels")]
    TooManyCuts { most: usize },
}
