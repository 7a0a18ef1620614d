//! Cutwin's messages, gRPC services and topic names.

pub mod alert;
mod publication;
mod stage;
pub mod time;
mod topics;

pub use generated::{internal::v1 as stream, v1};
pub use publication::{Publication, ToolReport};
pub use stage::Stage;
pub use topics::{Encoding, Topics};

/// The public `.proto` files, compiled, for gRPC reflection.
pub const FILE_DESCRIPTOR_SET: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/public.bin"));

/// The largest message that a machine may send.
pub const MAX_MESSAGE_BYTES: usize = 1 << 20;

mod generated {
    pub mod v1 {
        tonic::include_proto!("cutwin.v1");
    }
    pub(crate) mod internal {
        pub mod v1 {
            tonic::include_proto!("cutwin.internal.v1");
        }
    }
}
