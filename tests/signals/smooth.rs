use crate::{Folder, column};

#[test]
fn only_the_two_sided_filter_feels_a_peak_before_it_comes() {
    let folder = Folder::with_trace(21, |row| if row == 10 { 1000.0 } else { 0.0 });
    let smooth =
        |flags| column(&folder.json(&format!("trace smooth trace.csv --sigma 1m {flags}")), "requests");
    let (two_sided, causal, restored) = (smooth(""), smooth("--causal"), smooth("--restore"));
    assert_eq!(
        [two_sided[9], two_sided[10], restored[10], causal[10]].map(f64::round),
        [242.0, 399.0, 699.0, 641.0]
    );
    assert_eq!(causal[..10], [0.0; 10]);
}

#[test]
fn a_sampled_trace_keeps_its_rates() {
    let counts = Folder::with_trace(5, |row| f64::from(row * 60));
    assert_eq!(
        counts.text("trace smooth trace.csv --sigma 0 --sample 2m --by max"),
        "time,requests\n0,120\n120,360\n240,480\n"
    );
    let rates = Folder::with("trace.csv", "time,rate\n0,1\n1,9\n2,2\n");
    assert_eq!(rates.text("trace smooth trace.csv --sigma 0 --sample 3 --by median"), "time,rate\n1,2\n");
}

#[test]
fn impossible_lengths_are_refused() {
    let folder = Folder::with_trace(5, f64::from);
    folder.refuses("trace smooth trace.csv --sigma 1e9", "at most 100,000 rows");
    folder.refuses("trace smooth trace.csv --sample 6", "1 to 5 whole rows");
}
