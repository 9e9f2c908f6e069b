//! What a worker says on a call.

use sgpd_proto::{
    MultiplyResponse, multiply_response,
    store::{self, response::Part as Down},
};
use tonic::{Status, Streaming};

/// The worker's messages, from either service.
pub(super) enum Responses {
    First(Streaming<MultiplyResponse>),
    Store(Streaming<store::Response>),
}

impl Responses {
    /// The inner `None` is a part that a later version has added.
    pub async fn next(&mut self) -> Result<Option<Option<Down>>, Status> {
        use multiply_response::Part;
        let convert = |part| match part {
            Part::Hello(hello) => Down::Hello(hello),
            Part::Admitted(admitted) => Down::Admitted(admitted),
            Part::Progress(progress) => Down::Progress(progress),
            Part::Product(bytes) => Down::Product(bytes),
        };
        Ok(match self {
            Self::First(stream) => stream.message().await?.map(|x| x.part.map(convert)),
            Self::Store(stream) => stream.message().await?.map(|x| x.part),
        })
    }
}
