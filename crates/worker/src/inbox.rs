//! A caller's messages. Those of `sgpd.v1` become those of `sgpd.store.v1`, which can say more.

use std::error::Error as _;

use sgpd_proto::{
    MultiplyRequest, multiply_request,
    store::{Order, Request, Task, request::Part},
};
use tonic::{Code, Status, Streaming};

use crate::failure::Failure;

pub(crate) enum Inbox {
    Multiply(Streaming<MultiplyRequest>),
    Run(Streaming<Request>),
}

impl Inbox {
    /// The message that must come first.
    pub fn opening(&self) -> &'static str {
        match self {
            Self::Multiply(_) => "header",
            Self::Run(_) => "order",
        }
    }

    /// `None` at the end of the stream.
    pub async fn next(&mut self) -> Result<Option<Part>, Failure> {
        // Messages that are at hand must not keep other tasks from their turn.
        tokio::task::coop::consume_budget().await;
        let (message, fields) = match self {
            Self::Multiply(stream) => {
                let message = stream.message().await.map_err(unreadable("MultiplyRequest"))?;
                (message.map(|message| message.part.map(widen)), "`header`, `a` and `b`")
            }
            Self::Run(stream) => {
                let message = stream.message().await.map_err(unreadable("Request"))?;
                (message.map(|message| message.part), "the parts that this release knows")
            }
        };
        let empty = || Failure::invalid(format!("a message has none of {fields}"));
        message.map(|part| part.ok_or_else(empty)).transpose()
    }
}

fn widen(part: multiply_request::Part) -> Part {
    match part {
        multiply_request::Part::Header(header) => Part::Order(Order {
            header: Some(header),
            task: Task::Product.into(),
            keep_open: false,
        }),
        multiply_request::Part::A(chunk) => Part::A(chunk),
        multiply_request::Part::B(chunk) => Part::B(chunk),
    }
}

/// The decoder's own words could quote the bytes, so they are not passed on.
fn unreadable(kind: &str) -> impl Fn(Status) -> Failure {
    move |status| match status.code() {
        _ if status.source().is_some() => Failure::cancelled(),
        Code::OutOfRange => Failure::invalid("a message is too long; send at most 1MiB at once"),
        _ => Failure::invalid(format!("a message is cut off, or is not a {kind}")),
    }
}
