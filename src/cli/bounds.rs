//! A flag's number, within bounds.

use crate::base::units::readable;

pub fn within(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone + Send + Sync {
    move |text| {
        let number = text.parse().ok().filter(|number| (least..=most).contains(number));
        number.ok_or_else(|| format!("give a number from {} to {}", readable(least), readable(most)))
    }
}
