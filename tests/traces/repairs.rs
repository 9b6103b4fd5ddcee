//! Gaps, duplicates, order, cuts and resampling.

use crate::convert;

#[test]
fn gaps_are_filled_by_the_rule_and_reported() {
    let file = "time,requests\n0,10\n60,20\n120,n/a\n240,50\n300,1\n";
    assert_eq!(
        convert("", file).noting("2 of 6 rows are missing").values(),
        [10.0, 20.0, 30.0, 40.0, 50.0, 1.0]
    );
    assert_eq!(convert("--gaps zero", file).values()[2..4], [0.0, 0.0]);
    assert_eq!(convert("--gaps hold", file).values()[2..4], [20.0, 20.0]);
    convert("--gaps refuse", file).refused(&["gap", "input:5"]);
    assert_eq!(
        convert("", "time,requests\n0,\n60,2\n120,3\n").noting("left out").rows(),
        [(60.0, 2.0), (120.0, 3.0)]
    );
}

#[test]
fn duplicates_are_merged_by_the_rule_and_reported() {
    let file = "time,requests\n0,10\n0,10\n60,20\n60,4\n";
    assert_eq!(convert("", file).noting("duplicate times in 2").values(), [10.0, 24.0]);
    for (rule, values) in
        [("sum", [20.0, 24.0]), ("mean", [10.0, 12.0]), ("first", [10.0, 20.0]), ("last", [10.0, 4.0])]
    {
        assert_eq!(convert(&format!("--duplicates {rule}"), file).values(), values);
    }
    convert("--duplicates refuse", file).refused(&["input:3"]);
    assert_eq!(convert("", "time,host,requests\n0,a,7\n0,b,7\n60,a,1\n60,b,2\n").values(), [14.0, 3.0]);
}

#[test]
fn order_and_jitter_are_put_right() {
    let ran =
        convert("", "time,requests\n120.4,3\n0,1\n59.7,2\n180.1,4\n").noting("out of order").noting("nearly");
    assert_eq!(ran.rows(), [(0.0, 1.0), (60.0, 2.0), (120.0, 3.0), (180.0, 4.0)]);
}

#[test]
fn uneven_counts_keep_their_total() {
    let values = convert("", "time,requests\n0,100\n100,60\n130,30\n").noting("unevenly").values();
    assert!((values.iter().sum::<f64>() - 190.0).abs() < 1e-9 && values[0] == 30.0, "{values:?}");
}

#[test]
fn cuts_count_from_the_first_row_and_come_before_resampling() {
    let file = "time,requests\n1000,1\n1060,2\n1120,3\n1180,4\n1240,5\n";
    assert_eq!(convert("--from 1m --to 3m", file).rows(), [(1060.0, 2.0), (1120.0, 3.0)]);
    assert_eq!(convert("--from 1m --step 2m", file).rows(), [(1060.0, 5.0), (1180.0, 9.0)]);
    assert_eq!(convert("--step 2m", file).noting("incomplete").values(), [3.0, 7.0, 5.0]);
    assert_eq!(convert("--to 1m --step 30s", file).values(), [0.5, 0.5]);
    convert("--from 1h", file).refused(&["lasts 5 min"]);
    convert("--step 1us", file).refused(&["limit"]);
}
