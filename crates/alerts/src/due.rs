use cutwin_api::time;

/// How long there is to act.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Due {
    pub parts: Option<u32>,
    pub seconds: Option<f64>,
}

impl Due {
    pub const NOW: Self = Self { parts: Some(0), seconds: Some(0.0) };

    pub fn is_now(self) -> bool {
        self.parts.map_or(self.seconds == Some(0.0), |parts| parts == 0)
    }

    pub fn spoken(self) -> String {
        let about = self.seconds.map(time::spoken);
        match (self.parts, about) {
            _ if self.is_now() => "now".into(),
            (Some(parts), about) => {
                let about = about.map(|about| format!(" (about {about})")).unwrap_or_default();
                format!("within {parts} {}{about}", if parts == 1 { "part" } else { "parts" })
            }
            (None, Some(about)) => format!("within {about}"),
            (None, None) => "when convenient".into(),
        }
    }
}
