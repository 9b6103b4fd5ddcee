//! The last period, carried forward.

use super::naive::repeated;
use super::{Member, Method, Outlook, Past, Setting, season};
use crate::base::error::Result;

pub const MEMBER: Member = Member {
    name: "seasonal-naive",
    about: "the value one period earlier",
    build: |_, setting| Ok(Box::new(SeasonalNaive { setting })),
};

struct SeasonalNaive {
    setting: Setting,
}

impl Method for SeasonalNaive {
    fn window(&self) -> usize {
        self.setting.rows_in(14.0).max(10_000)
    }

    fn least_rows(&self) -> usize {
        self.setting.rows_in_given(1.0).max(2)
    }

    fn predict(&mut self, Past { values, .. }: Past, horizon: usize) -> Result<Outlook> {
        let period = self.setting.period_of(values, 1.0).ok_or_else(|| season::missing(MEMBER.name))?;
        let predictions = repeated(values, period, horizon, self.setting.level);
        Ok(Outlook {
            predictions,
            model: format!("the last period of {}", self.setting.describe(Some(period))),
        })
    }
}
