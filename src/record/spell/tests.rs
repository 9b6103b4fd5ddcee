use super::*;
use crate::experiment::Slo;
use crate::record::service_facts::Order;
use crate::record::{RunInfo, Sizing};
use crate::scaling::elasticity::{Mapping, Series};

/// A thousand seconds of an HPA that starts with 2 of at most 10 pods, each of which serves 10 requests a second.
fn facts(demand: &[(f64, u32)], supply: &[(f64, u32)], orders: &[(f64, u32, Option<Brake>)]) -> Facts {
    let mut facts = Facts::of(RunInfo {
        duration_s: 1000.0,
        slo: Some(Slo::default()),
        autoscaler: Some("hpa".into()),
        sizing: Some(Sizing { initial: 2, most: 10, is_own_most: true, delay_s: 45.0, cold_s: 0.0 }),
        ..RunInfo::default()
    });
    let service = &mut facts.services[0];
    service.demand = Series { rows: demand.to_vec() }.cut(0.0, 1000.0);
    service.supply = Series { rows: supply.to_vec() };
    service.orders = orders.iter().map(|&(time, units, brake)| Order { time, units, brake }).collect();
    service.mapping = Mapping::linear(10.0, 10);
    facts
}

fn miss(facts: &mut Facts, seconds: Range<u64>, planned: u64) {
    for second in seconds {
        facts.add_second(second, 0, planned);
    }
}

fn parts(facts: &Facts) -> String {
    let spell = worst(facts, 0..u64::MAX).unwrap();
    assert_eq!(spell.parts.iter().map(|part| part.seconds).sum::<u64>(), spell.duration_s);
    spell.parts.iter().map(|part| format!("{} {}", part.cause, part.seconds)).collect::<Vec<_>>().join(", ")
}

#[test]
fn a_spell_is_split_into_the_wait_for_the_metric_the_limit_and_the_start_up() {
    let facts = facts(
        &[(0.0, 2), (552.0, 6)],
        &[(0.0, 2), (687.0, 3), (792.0, 6)],
        &[(597.0, 3, Some(Brake::ScaleUpPolicies)), (702.0, 6, None)],
    );
    assert_eq!(
        worst(&facts, 0..u64::MAX).unwrap().sentence,
        "short of pods for 4 min from 0:09:12: 45 s until the metric showed it, 105 s held back by \
         `scaleUp.policies`, 90 s of start-up"
    );
}

#[test]
fn the_wait_for_the_metric_counts_only_if_the_metric_then_shows_something() {
    let demand = [(0.0, 2), (100.0, 3), (300.0, 2)];
    let tolerant = facts(&demand, &[(0.0, 2)], &[(15.0, 2, Some(Brake::Tolerance))]);
    assert_eq!(parts(&tolerant), "metric 45, tolerance 155");
    assert_eq!(parts(&facts(&demand, &[(0.0, 2)], &[])), "target 200");
    assert_eq!(parts(&facts(&demand, &[(0.0, 2)], &[(15.0, 2, Some(Brake::NoReading))])), "no_reading 200");
}

#[test]
fn overload_at_the_maximum_shows_in_the_requests_and_its_queue_outlasts_it() {
    let mut facts = facts(&[(0.0, 10)], &[(0.0, 10)], &[(-1.0, 10, None)]);
    assert_eq!(worst(&facts, 0..u64::MAX), None);
    miss(&mut facts, 100..150, 150);
    miss(&mut facts, 151..200, 150);
    miss(&mut facts, 200..220, 50);
    assert_eq!(parts(&facts), "maximum 100, draining 20");
}

#[test]
fn idling_at_zero_is_no_spell_but_a_request_that_waits_there_is() {
    let mut facts = facts(&[(0.0, 1)], &[(0.0, 0), (530.0, 1)], &[(-1.0, 0, None), (510.0, 1, None)]);
    assert_eq!(worst(&facts, 0..u64::MAX), None);
    for second in [500, 507, 515, 522, 529] {
        miss(&mut facts, second..second + 1, 1);
    }
    assert_eq!(parts(&facts), "at_zero 10, startup_from_zero 20");
}

#[test]
fn the_spell_that_hurt_most_requests_is_the_worst_though_another_is_longer() {
    let mut facts = facts(&[(0.0, 2), (100.0, 3), (400.0, 2), (600.0, 5), (620.0, 2)], &[(0.0, 2)], &[]);
    assert_eq!(worst(&facts, 0..u64::MAX).unwrap().from_s, 100);
    miss(&mut facts, 600..620, 50);
    let spell = worst(&facts, 0..u64::MAX).unwrap();
    assert_eq!((spell.from_s, spell.violations), (600, 1000));
    assert_eq!(worst(&facts, 0..500).unwrap().from_s, 100);
}

#[test]
fn without_decisions_only_what_the_supply_shows_is_said() {
    let mut facts = facts(&[(0.0, 2), (100.0, 6)], &[(0.0, 2), (160.0, 4), (190.0, 6)], &[]);
    facts.services[0].info.sizing = None;
    miss(&mut facts, 100..200, 60);
    assert_eq!(parts(&facts), "before_growth 60, growing 30, recovery 10");
    facts.services[0].gaps.push((100.0, 120.0));
    facts.services[0].supply.rows.pop();
    assert_eq!(parts(&facts), "supply_unknown 20, before_growth 40, no_growth 840");
}
