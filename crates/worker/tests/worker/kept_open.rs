//! Calls that stay open from one query to the next.

use sgpd_net::Connection;
use sgpd_proto::store::{Order, response::Part as Reply};
use tonic::Code;

use crate::{caller::*, keeper::*};

fn kept_open(kind: Kind, task: &Task) -> Vec<Part> {
    let order = Order { header: Some(header(task.shape)), task: kind.into(), keep_open: true };
    [vec![Part::Order(order), Part::Name(NAME.into())], chunks(Part::A, &task.a)].concat()
}

/// A call on which the task has been answered twice.
async fn idle_call(connection: &Connection, task: &Task) -> Run {
    let mut run = Run::open(connection, Vec::new()).await;
    for _ in 0..2 {
        run.send(kept_open(Kind::Query, task));
        let product = loop {
            match run.next().await {
                Reply::Product(words) => break words,
                other => assert!(matches!(other, Reply::Progress(_))),
            }
        };
        assert_eq!(product, bytes(&task.product()));
    }
    run
}

#[tokio::test]
async fn a_call_takes_one_task_after_another_and_each_is_a_job() {
    let ((worker, connection), task) = (start(builder()).await, Task::new([2, 30, 40]));
    store(&connection, NAME, &task).await.unwrap();
    let (ended, last) = (idle_call(&connection, &task).await, idle_call(&connection, &task).await);
    until(&worker, "jobs_running 0").await;
    assert_eq!(ended.finish().await.unwrap(), (vec![], vec![]));
    last.send(vec![order(Kind::Drop, [0; 3]), Part::Name(NAME.into())]);
    assert_eq!(last.finish().await.unwrap().1, [State::Held]);
    until(&worker, "jobs_total{outcome=\"done\"} 6").await;
}

#[tokio::test]
async fn surplus_words_and_other_tasks_that_ask_to_stay_open_are_refused() {
    let ((_worker, connection), task) = (start(builder()).await, Task::new([1, 3, 2]));
    store(&connection, NAME, &task).await.unwrap();
    let product = answer(&connection, kept_open(Kind::Product, &task)).await;
    refused(product, Code::InvalidArgument, "only a QUERY");
    let run = idle_call(&connection, &task).await;
    run.send(chunks(Part::A, &task.a));
    refused(run.finish().await, Code::InvalidArgument, "the first message must be");
}

#[tokio::test]
async fn an_idle_call_does_not_hold_up_a_drain() {
    let (worker, connection) = start(builder().drain_timeout(HOUR)).await;
    let task = Task::new([1, 3, 2]);
    store(&connection, NAME, &task).await.unwrap();
    let run = idle_call(&connection, &task).await;
    guarded(worker.shutdown()).await;
    refused(run.finish().await, Code::Unavailable, "shutting down");
}
