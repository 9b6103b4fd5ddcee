//! Any tree survives being written and read.

use loadtide::internals::base::input::Source;
use loadtide::internals::load::model::{
    BurstShape, Clock, Container, Formula, Function, Kind, Model, Noise, Operator, Sequence, TrendShape,
};
use proptest::prelude::*;
use proptest::sample::select;

fn number() -> impl Strategy<Value = f64> {
    prop_oneof![select(vec![0.0, 1.0, 2.0, 4.0, 10.0, 1e-9, 1.5e21]), -100.0..100.0]
}

fn leaf() -> impl Strategy<Value = Kind> {
    let positive = || 0.01..20.0f64;
    let trends =
        select(vec![TrendShape::Linear, TrendShape::Sin, TrendShape::Exponential, TrendShape::Logarithmic]);
    let bursts =
        select(vec![BurstShape::Linear, BurstShape::Exponential, BurstShape::ExponentialLogarithmic]);
    let formula = prop_oneof![
        number().prop_map(Formula::Constant),
        (number(), number(), positive(), number(), any::<bool>()).prop_map(
            |(min, max, period, phase, absolute)| Formula::Sin { min, max, period, phase, absolute }
        ),
        (trends, number(), number(), positive()).prop_map(|(shape, start, end, order)| Formula::Trend {
            shape,
            start,
            end,
            order: if shape == TrendShape::Logarithmic { order } else { 4.0 }
        }),
        (bursts, number(), number(), positive()).prop_map(|(shape, base, peak, peak_time)| {
            Formula::Burst { shape, base, peak, peak_time, order: 4.0 }
        }),
        prop::collection::vec((number(), number()), 1..4).prop_map(Formula::Polynomial),
    ];
    prop_oneof![
        6 => formula.prop_map(Kind::Formula),
        1 => (number(), number()).prop_map(|(min, max)| Kind::UniformNoise { min, max }),
        1 => (number(), number()).prop_map(|(mean, standard_deviation)| Kind::NormalNoise { mean, standard_deviation }),
    ]
}

fn combinators(inner: impl Strategy<Value = Function>) -> impl Strategy<Value = Vec<(Operator, Function)>> {
    prop::collection::vec((select(vec![Operator::Add, Operator::Sub, Operator::Mult]), inner), 0..3)
}

/// `outward` is how many sequences are sure to lie around this one.
fn sequence(inner: impl Strategy<Value = Function>, outward: usize) -> impl Strategy<Value = Sequence> {
    let name = || "[a-zé<>&\"'\n\t -]{0,6}";
    let clock = select(vec![
        Clock::Container,
        Clock::Root,
        Clock::Sequence(0),
        Clock::Loop(0),
        Clock::Sequence(outward),
        Clock::Loop(outward),
    ]);
    let container = (name(), 0.1..10.0f64, clock, prop::option::weighted(0.9, inner))
        .prop_map(|(name, duration, clock, function)| Container { name, duration, clock, function });
    (
        name(),
        prop::option::of(0.1..40.0f64),
        prop::option::of(0..4u32),
        prop::collection::vec(container, 1..4),
    )
        .prop_map(|(name, time_limit, loop_limit, containers)| Sequence {
            name,
            time_limit,
            loop_limit,
            clock: Some("clock".into()),
            containers,
            stored_layout: None,
        })
}

fn model() -> impl Strategy<Value = Model> {
    let plain =
        prop_oneof![6 => leaf(), 1 => leaf().prop_map(|inner| Kind::Absolute(Box::new(inner.into())))]
            .prop_map(Function::from);
    let function = plain.prop_recursive(3, 24, 3, |inner| {
        (prop_oneof![leaf(), sequence(inner.clone(), 1).prop_map(Kind::Sequence)], combinators(inner))
            .prop_map(|(kind, combinators)| Function { kind, combinators })
    });
    let function = function.boxed();
    (sequence(function.clone(), 0), combinators(function))
        .prop_map(|(root, combinators)| Model::new(root, combinators))
}

proptest! {
    #![proptest_config(crate::support::seeded(400))]

    #[test]
    fn the_tree_and_its_noisy_values_are_kept(model in model(), time in -1.0..40.0f64) {
        let copy = Model::from_xml(&Source::from_bytes("m.dlim", model.to_xml().as_bytes())).unwrap();
        prop_assert_eq!(copy.root(), model.root());
        prop_assert_eq!(copy.rate(time, Noise::seeded(3)).to_bits(), model.rate(time, Noise::seeded(3)).to_bits());
    }
}
