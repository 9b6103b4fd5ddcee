//! The stepwise search for the order with the lowest AICc.

use super::differencing::{differenced, plain_order, seasonal_order};
use super::fit::{Fit, Order};
use crate::base::error::{Error, Result};
use crate::base::numeric::extremes;

/// The parts of an order that the user has fixed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wanted {
    /// The numbers of AR, MA, seasonal AR and seasonal MA coefficients.
    pub terms: [Option<usize>; 4],
    pub d: Option<usize>,
    pub seasonal_d: Option<usize>,
}

impl Wanted {
    pub fn is_seasonal(&self) -> bool {
        [self.terms[2], self.seasonal_d, self.terms[3]].iter().any(|order| order.unwrap_or(0) > 0)
    }
}

const MAX_MODELS: usize = 94;
const FIRST_TRIES: [[usize; 4]; 4] = [[2, 2, 1, 1], [0; 4], [1, 0, 1, 0], [0, 1, 0, 1]];
/// Changes to an AR and an MA order, as they are tried.
const MOVES: [[isize; 2]; 8] = [[-1, 0], [0, -1], [1, 0], [0, 1], [-1, -1], [-1, 1], [1, -1], [1, 1]];

/// Starts from the best of a few simple models, and moves to the first neighbour that is better until none is.
/// `period` is 1 for a series without a season.
pub fn search(values: &[f64], period: usize, wanted: Wanted) -> Result<Fit> {
    let (low, high) = extremes(values);
    let seasonal_d = wanted.seasonal_d.unwrap_or_else(|| seasonal_order(values, period));
    let adjusted = if seasonal_d > 0 { differenced(values, period) } else { values.to_vec() };
    let d = wanted.d.unwrap_or_else(|| plain_order(&adjusted, high.max(-low)));
    let plain = (values.len() / 3).min(if period > 1 { (period - 1).min(5) } else { 5 });
    let seasonal = if period > 1 { (values.len() / 3 / period).min(2) } else { 0 };
    let most = [plain, plain, seasonal, seasonal];
    let within =
        |terms: [usize; 4]| std::array::from_fn(|at| wanted.terms[at].unwrap_or(terms[at].min(most[at])));

    // An order that is given in full is fitted as it is: with a mean only if nothing is differenced.
    let given = wanted.d.is_some() && within([0; 4]) == within(most);
    let may_have_constant = d + seasonal_d <= usize::from(!given);
    let start = Order { terms: [0; 4], d, seasonal_d, period, constant: may_have_constant };
    let mut search = Search { values, tried: Vec::new(), best: None };
    for terms in FIRST_TRIES {
        search.improves(Order { terms: within(terms), ..start });
    }
    if !given {
        search.improves(Order { terms: within([0; 4]), constant: false, ..start });
    }
    while !given && let Some(best) = &search.best {
        let at = best.fit.order;
        let moved = |first: usize, [ar, ma]: [isize; 2]| {
            let mut terms = at.terms;
            terms[first] = terms[first].checked_add_signed(ar)?;
            terms[first + 1] = terms[first + 1].checked_add_signed(ma)?;
            (within(terms) == terms).then_some(Order { terms, ..at })
        };
        let neighbours = [2, 0].into_iter().flat_map(|first| MOVES.map(|change| moved(first, change)));
        let toggled = may_have_constant.then_some(Order { constant: !at.constant, ..at });
        if !neighbours.chain([toggled]).flatten().any(|order| search.improves(order)) {
            break;
        }
    }
    search.best.map(|best| best.fit).ok_or_else(|| {
        Error::input(format!("no ARIMA model of this order can be fitted to {} rows", values.len()))
            .help("give a longer history, or lower orders")
    })
}

struct Search<'a> {
    values: &'a [f64],
    tried: Vec<Order>,
    best: Option<Best>,
}

struct Best {
    fit: Fit,
    /// Such a model is kept only for want of another.
    unstable: bool,
}

impl Search<'_> {
    fn improves(&mut self, order: Order) -> bool {
        if self.tried.contains(&order) || self.tried.len() == MAX_MODELS {
            return false;
        }
        self.tried.push(order);
        let Some(fit) = Fit::of(self.values, order) else { return false };
        let unstable = !fit.is_stable();
        let better =
            self.best.as_ref().is_none_or(|best| (unstable, fit.aicc) < (best.unstable, best.fit.aicc));
        if better {
            self.best = Some(Best { fit, unstable });
        }
        better
    }
}
