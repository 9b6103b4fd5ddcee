//! Kubernetes' quantities, such as `500m`, `2`, `1Gi` or `1e3`.

const POWERS_OF_TEN: [(&str, i32); 9] =
    [("n", -9), ("u", -6), ("m", -3), ("k", 3), ("M", 6), ("G", 9), ("T", 12), ("P", 15), ("E", 18)];
const POWERS_OF_1024: [(&str, i32); 6] = [("Ki", 1), ("Mi", 2), ("Gi", 3), ("Ti", 4), ("Pi", 5), ("Ei", 6)];

/// Nothing for one below 0.
pub fn parse(text: &str) -> Option<f64> {
    let text = text.trim();
    // Through the text, since 700 · 0.001 is not the same number as 0.7.
    let by_ten =
        |(suffix, power): (&str, i32)| format!("{}e{power}", text.strip_suffix(suffix)?).parse().ok();
    let by_1024 = |(suffix, power): (&str, i32)| {
        Some(text.strip_suffix(suffix)?.parse::<f64>().ok()? * 1024f64.powi(power))
    };
    let value = text.parse().ok().or_else(|| POWERS_OF_TEN.into_iter().find_map(by_ten));
    let value = value.or_else(|| POWERS_OF_1024.into_iter().find_map(by_1024));
    value.filter(|value| value.is_finite() && *value >= 0.0)
}

/// As the HPA holds a target. Anything finer rounds up.
pub fn thousandths(value: f64) -> i64 {
    let exact = value * 1e3;
    (if (exact - exact.round()).abs() < 1e-9 * exact { exact.round() } else { exact.ceil() }) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_become_thousandths() {
        let texts = ["500m", "2", "1.1", "1k", "1Ki", "1e3", "100u", "-1", "many"];
        let expected = [500, 2000, 1100, 1_000_000, 1_024_000, 1_000_000, 1].map(Some);
        let read = texts.map(|text| parse(text).map(thousandths));
        assert_eq!(read[..], [&expected[..], &[None, None]].concat());
    }
}
