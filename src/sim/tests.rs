//! A small system, driven by hand.

use super::attempts::{Attempt, Attempts};
use super::*;
use crate::base::units::{SECOND, Seconds};
use crate::experiment::{Fleet, ServiceModel, ServiceTime, Surroundings};
use crate::record::Event;
use crate::scaling::policy::{Sample, Signals};

/// One worker and two places in the queue, with a second a request.
fn model() -> ServiceModel {
    ServiceModel {
        unit_capacity: 1.0,
        workers: 1,
        queue: Some(2),
        service_time: ServiceTime::Constant,
        ..Default::default()
    }
}

fn system(model: ServiceModel, pods: u32) -> System {
    System::new(&[Fleet::of_fixed_size(model, pods)], &Surroundings::default(), 1, 0)
}

/// Sends `count` requests now, and returns each one's second and answer.
fn burst(system: &mut System, count: u64, meanwhile: impl FnOnce(&mut System)) -> Vec<(u64, Answer)> {
    for ticket in 0..count {
        system.offer(ticket, 1.0, None);
    }
    meanwhile(system);
    let mut answers = Vec::new();
    while let Some(notice) = system.advance(100 * SECOND) {
        if let Notice::Answered { ticket, answer } = notice {
            answers.push((ticket, system.now() / SECOND, answer));
        }
    }
    answers.sort_by_key(|(ticket, ..)| *ticket);
    answers.into_iter().map(|(_, second, answer)| (second, answer)).collect()
}

/// The time and the pods.
fn last_billed(system: &mut System) -> (f64, u32) {
    let Some(Event::Billed { time, units }) = system.take_events().next_back() else {
        panic!("nothing was billed")
    };
    (time, units)
}

#[test]
fn overload_queues_and_then_refuses() {
    let served = |second| (second, Answer::Served(0));
    assert_eq!(
        burst(&mut system(model(), 1), 4, |_| {}),
        [served(1), served(2), served(3), (0, Answer::Refused)]
    );
}

#[test]
fn a_removed_pod_finishes_its_work_and_is_paid_for_meanwhile() {
    let mut system = system(ServiceModel { shutdown: Seconds(5.0), ..model() }, 2);
    let answers = burst(&mut system, 4, |system| {
        system.resize(ENTRANCE, 1);
        assert_eq!(system.census(ENTRANCE), Census { ready: 1, starting: 0, leaving: 1 });
    });
    assert_eq!(answers[3], (2, Answer::Served(1)));
    assert_eq!(last_billed(&mut system), (7.0, 1));
}

#[test]
fn requests_are_held_for_a_cold_pod_or_until_their_limit() {
    let cold = ServiceModel { cold_factor: 3.0, cold_time: Seconds(3.0), ..model() };
    let answers = burst(&mut system(cold.clone(), 0), 4, |system| system.resize(ENTRANCE, 1));
    assert_eq!(answers.iter().map(|(second, _)| *second).collect::<Vec<_>>(), [5, 6, 7, 8]);
    assert_eq!(burst(&mut system(cold, 0), 1, |_| {}), [(60, Answer::Refused)]);
}

#[test]
fn a_failed_pod_loses_its_requests_and_is_replaced() {
    let mut system = system(ServiceModel { fail_at: vec![Seconds(1.5)], ..model() }, 1);
    assert_eq!(burst(&mut system, 3, |_| {}), [(1, Answer::Served(0)), (1, Answer::Lost), (1, Answer::Lost)]);
    assert_eq!(system.census(ENTRANCE), Census { ready: 1, starting: 0, leaving: 0 });
    assert_eq!(last_billed(&mut system), (3.5, 1));
    assert_eq!(system.jobs(), 0);
}

#[test]
fn a_broker_refuses_nothing_and_a_new_consumer_drains_its_backlog() {
    let broker = ServiceModel { broker: Some(true), queue: None, hold: Seconds(1.0), ..model() };
    let answers = burst(&mut system(broker, 1), 8, |system| system.resize(ENTRANCE, 2));
    assert_eq!(answers.iter().map(|(second, _)| *second).collect::<Vec<_>>(), [1, 2, 3, 3, 4, 4, 5, 5]);
    assert!(answers.iter().all(|(_, answer)| matches!(answer, Answer::Served(_))));
}

#[test]
fn a_broker_delivers_the_message_of_a_failed_consumer_again() {
    let broker = ServiceModel { broker: Some(true), queue: None, fail_at: vec![Seconds(0.5)], ..model() };
    assert_eq!(burst(&mut system(broker, 1), 2, |_| {}), [(3, Answer::Served(1)), (4, Answer::Served(1))]);
}

#[test]
fn a_shared_queue_has_its_places_and_its_patience() {
    let shared = ServiceModel { queue: Some(0), shared_queue: Some(3), hold: Seconds(2.5), ..model() };
    let served = |second| (second, Answer::Served(0));
    let expected = [served(1), served(2), served(3), (2, Answer::Refused), (0, Answer::Refused)];
    assert_eq!(burst(&mut system(shared, 1), 5, |_| {}), expected);
}

#[test]
fn a_request_from_the_shared_queue_counts_for_its_pod_and_once_for_the_service() {
    let mut system = system(ServiceModel { queue: Some(0), shared_queue: Some(9), ..model() }, 1);
    for ticket in 0..4 {
        system.offer(ticket, 1.0, None);
    }
    while system.advance(4 * SECOND).is_some() {}
    let mut sample = Sample::default();
    system.sample(ENTRANCE, &mut sample);
    assert_eq!((sample.total.rps, sample.units[0].signals.unwrap().rps, sample.total.queue), (1.0, 1.0, 1.5));
}

#[test]
fn a_pod_is_pending_for_the_first_part_of_its_startup() {
    let mut system = system(ServiceModel { startup: Seconds(30.0), pending: Seconds(10.0), ..model() }, 0);
    system.resize(ENTRANCE, 1);
    let mut sample = Sample::default();
    system.sample(ENTRANCE, &mut sample);
    assert_eq!((sample.units[0].ordered_at, sample.units[0].started_at), (0.0, 10.0));
}

#[test]
fn signals_are_means_over_the_sample() {
    let mut system = system(model(), 1);
    system.offer(0, 1.0, None);
    system.offer(1, 1.0, None);
    while system.advance(4 * SECOND).is_some() {}
    let mut sample = Sample::default();
    system.sample(ENTRANCE, &mut sample);
    let expected = Signals { cpu: 0.5, rps: 0.5, concurrency: 0.75, queue: 0.25, served: 0.5 };
    assert_eq!((sample.total, sample.units[0].signals), (expected, Some(expected)));
}

#[test]
fn work_is_a_factor_on_the_service_time() {
    let mut system = system(model(), 1);
    system.offer(7, 2.5, None);
    assert_eq!(system.advance(10 * SECOND), Some(Notice::Answered { ticket: 7, answer: Answer::Served(0) }));
    assert_eq!(system.now(), 5 * SECOND / 2);
}

#[test]
fn an_answer_comes_before_a_reminder_of_the_same_time() {
    let mut system = system(model(), 1);
    system.remind_at(SECOND);
    system.offer(0, 1.0, None);
    assert!(matches!(system.advance(SECOND), Some(Notice::Answered { .. })));
    assert_eq!(system.advance(SECOND), Some(Notice::Reminder));
    assert_eq!(system.advance(SECOND), None);
}

#[test]
fn an_attempt_ends_once_and_leaves_no_memory_behind() {
    let mut attempts = Attempts::default();
    let at = |planned| Attempt { planned, sent: planned, class: None, retries: 0 };
    let tickets = [0, 1, 2].map(|planned| attempts.open(at(planned)));
    assert_eq!(attempts.close(tickets[1]), Some(at(1)));
    assert_eq!(attempts.close(tickets[1]), None);
    assert_eq!(attempts.close(tickets[0]), Some(at(0)));
    assert_eq!(attempts.close(tickets[0]), None);
    assert_eq!((attempts.oldest(), attempts.kept()), (Some((tickets[2], at(2))), 1));
}
