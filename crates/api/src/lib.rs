//! Cutwin's messages, gRPC services and topic names.

mod alert;
mod ask;
mod checked;
mod events;
mod publication;
mod stage;
pub mod time;
mod topics;
mod undo;

pub use generated::{internal::v1 as stream, v1};

pub use alert::{AlertKind, AlertState, CloudEvent};
pub use checked::{OutOfRange, checked};
pub use events::{ChangeReason, Condition, LifeBasis, LoadSignal};
pub use publication::{OpenAlerts, Publication, RefusalNotice, ToolReport};
pub use stage::{Stage, Stages, UnknownStage};
pub use topics::{Encoding, Topics};
pub use undo::Undone;

/// The public `.proto` files, compiled, for gRPC reflection.
pub const FILE_DESCRIPTOR_SET: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/public.bin"));

/// The largest message that a machine may send.
pub const MAX_MESSAGE_BYTES: usize = 1 << 20;

mod generated {
    pub mod v1 {
        include!(concat!(env!("OUT_DIR"), "/cutwin.v1.rs"));
    }
    pub(crate) mod internal {
        pub mod v1 {
            include!(concat!(env!("OUT_DIR"), "/cutwin.internal.v1.rs"));
        }
    }
}
