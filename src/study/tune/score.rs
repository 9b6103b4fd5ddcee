//! What one simulation of a setting comes to. Far less is kept than for a run, since there are hundreds.

use crate::base::units::HOUR;
use crate::experiment::Slo;
use crate::record::Event;
use crate::record::activity::Lag;
use crate::record::window::Sliding;

/// In seconds.
pub const BIN_S: u64 = 300;

#[derive(Clone, Debug, Default)]
pub struct Score {
    /// What the search lowers: the cost, or the pod-hours if there is no price.
    pub cost: f64,
    pub pod_hours: f64,
    pub requests: u64,
    pub missed: u64,
    pub worst_window_percent: Option<f64>,
    /// Of the worst service that no request waits for.
    pub late_messages_percent: f64,
    /// These three are of the tuned service.
    pub resizes: u64,
    pub fewest_pods: u32,
    pub most_pods: u32,
    pub bins: Vec<Bin>,
}

/// [`BIN_S`] seconds.
#[derive(Clone, Debug, Default)]
pub struct Bin {
    pub requests: u64,
    pub missed: u64,
    /// By service, at its start.
    pub pods: Vec<u32>,
}

impl Score {
    pub fn violations_percent(&self) -> f64 {
        (100.0 * self.missed as f64 / self.requests.max(1) as f64).max(self.late_messages_percent)
    }
}

/// The hours for which pods or nodes are paid.
#[derive(Clone, Copy, Default)]
struct Bill {
    count: u32,
    since: f64,
    hours: f64,
}

/// Times are in seconds from the start of the warm-up.
pub struct Scorer {
    /// What is judged lies between these.
    from: f64,
    to: f64,
    /// The end of the warm-up.
    origin: f64,
    tuned: usize,
    pods: Vec<Bill>,
    /// By service, if no request waits for it.
    lags: Vec<Option<Lag>>,
    nodes: Bill,
    sliding: Option<Sliding>,
    score: Score,
}

impl Bill {
    fn change(&mut self, time: f64, count: u32) {
        self.hours += f64::from(self.count) * (time - self.since).max(0.0) / HOUR;
        self.since = time;
        self.count = count;
    }
}

impl Scorer {
    /// `from` and `to` count from `origin`.
    pub fn new(origin: f64, [from, to]: [f64; 2], slo: Slo, is_awaited: &[bool], tuned: usize) -> Self {
        Self {
            from: origin + from,
            to: origin + to,
            origin,
            tuned,
            pods: vec![Bill::default(); is_awaited.len()],
            lags: is_awaited.iter().map(|is_awaited| (!is_awaited).then(Lag::default)).collect(),
            nodes: Bill::default(),
            sliding: Sliding::of(slo),
            score: Score { fewest_pods: u32::MAX, ..Score::default() },
        }
    }

    pub fn take(&mut self, event: &Event, service: usize) {
        match event {
            Event::Second(tally) => self.second(tally.from, tally.requests().planned, tally.within_slo),
            Event::Billed { time, units } => {
                self.pods[service].change(time.clamp(self.from, self.to), *units)
            }
            Event::Nodes(nodes) => self.nodes.change(nodes.time.clamp(self.from, self.to), nodes.billed),
            Event::Decision(decision)
                if service == self.tuned && (self.from..self.to).contains(&decision.time) =>
            {
                self.score.resizes += u64::from(decision.to != decision.from);
            }
            Event::Work(work) if work.time > self.from && work.time <= self.to => {
                if let Some(lag) = &mut self.lags[service] {
                    lag.add(work);
                }
            }
            Event::Behind { service, event } => self.take(event, *service),
            _ => {}
        }
    }

    fn second(&mut self, second: u64, planned: u64, within_slo: u64) {
        let time = self.origin + second as f64;
        if time < self.from || time >= self.to {
            return;
        }
        let missed = planned.saturating_sub(within_slo);
        let score = &mut self.score;
        let index = ((time - self.from) as u64 / BIN_S) as usize;
        while score.bins.len() <= index {
            score
                .bins
                .push(Bin { pods: self.pods.iter().map(|bill| bill.count).collect(), ..Bin::default() });
        }
        score.bins[index].requests += planned;
        score.bins[index].missed += missed;
        score.requests += planned;
        score.missed += missed;
        score.fewest_pods = score.fewest_pods.min(self.pods[self.tuned].count);
        score.most_pods = score.most_pods.max(self.pods[self.tuned].count);
        if let Some(sliding) = &mut self.sliding {
            sliding.add(planned, missed);
        }
    }

    /// The prices are those of an hour. That of the nodes takes the place of the pods'.
    pub fn finish(mut self, pod_prices: &[f64], node_price: Option<f64>) -> Score {
        for (bill, price) in self.pods.iter_mut().zip(pod_prices) {
            bill.change(self.to, 0);
            self.score.pod_hours += bill.hours;
            self.score.cost += bill.hours * price;
        }
        self.nodes.change(self.to, 0);
        if let Some(price) = node_price.filter(|_| self.nodes.hours > 0.0) {
            self.score.cost = self.nodes.hours * price;
        }
        if self.score.cost == 0.0 {
            self.score.cost = self.score.pod_hours;
        }
        self.score.late_messages_percent =
            self.lags.iter().flatten().filter_map(Lag::late_percent).fold(0.0, f64::max);
        let worst = self.sliding.and_then(|sliding| sliding.worst());
        Score { worst_window_percent: worst.map(|worst| worst.window.violations_percent), ..self.score }
    }
}
