//! Files of no known producer: a guess from a name must hold against the data, or the file is refused.

use crate::{Sandbox, convert, run};

/// Ten requests in three seconds, at uneven times, with a column that `cell` fills.
fn log_with(name: &str, cell: impl Fn(usize) -> usize) -> String {
    let millis = [50, 90, 400, 870, 1_020, 1_700, 1_710, 2_200, 2_640, 2_900];
    let row = |(n, millis): (usize, u64)| format!("{},GET,200,{}\n", 1_741_096_800_000 + millis, cell(n));
    format!("time,method,status,{name}\n{}", millis.into_iter().enumerate().map(row).collect::<String>())
}

#[test]
fn a_serial_number_is_no_count() {
    for file in [
        log_with("request_count", |n| 5_200 + n),
        log_with("requests", |n| 7 * n),
        log_with("db_queries", |n| n % 3),
    ] {
        assert_eq!(convert("", &file).values(), [4.0, 3.0, 3.0], "{file}");
    }
    convert("", log_with("hits", |n| n % 3)).refused(&["--per-request", "--values count"]);
    assert_eq!(convert("", "time,requests\n0,1\n60,2\n120,3\n").values(), [1.0, 2.0, 3.0]);
}

#[test]
fn fractions_are_rates_unless_their_name_or_a_flag_says_counts() {
    assert_eq!(convert("", "time,value\n0,0.5\n60,1.5\n").noting("fractions").values(), [30.0, 90.0]);
    assert_eq!(convert("--values count", "time,value\n0,0.5\n60,1.5\n").values(), [0.5, 1.5]);
    assert_eq!(convert("", "time,requests\n0,0.5\n60,1.5\n").values(), [0.5, 1.5]);
}

#[test]
fn different_metrics_are_never_added() {
    let table = |column: &str, a: &str, b: &str| {
        format!("time,{column},value\n0,{a},5\n0,{b},100\n60,{a},6\n60,{b},200\n")
    };
    assert_eq!(
        convert("", table("name", "requests", "bytes_sent")).noting("left out `bytes_sent`").values(),
        [5.0, 6.0]
    );
    assert_eq!(convert("", table("metric", "temperature", "rps")).values(), [6_000.0, 12_000.0]);
    assert_eq!(convert("", table("name", "web1", "web2")).values(), [105.0, 206.0]);
    convert("", table("name", "views", "visits")).refused(&["loadtide trace convert - --where name=views"]);
    convert("--duplicates sum", table("metric", "a", "b")).refused(&["different metrics"]);
    assert_eq!(convert("--where metric~.", table("metric", "a", "b")).values(), [105.0, 206.0]);

    let long = |metric: &str| {
        (0..2_100).map(|second| format!("{second},{metric},{}\n", second % 7)).collect::<String>()
    };
    let file = |first, second| format!("time,metric,value\n{}{}", long(first), long(second));
    assert_eq!(convert("", file("requests", "bytes")).values()[..3], [0.0, 1.0, 2.0]);
    convert("", file("logins", "orders")).refused(&["input:2102", "different metrics"]);
}

#[test]
fn a_total_is_not_added_to_its_parts() {
    let file = "time,host,requests\n0,a,1\n0,b,2\n0,Total,3\n60,a,4\n60,b,5\n60,Total,9\n";
    assert_eq!(convert("", file).values(), [3.0, 9.0]);
    assert_eq!(convert("--where host!=a", file).values(), [2.0, 5.0]);
}

#[test]
fn a_running_total_is_asked_about() {
    let file: String = [0, 7, 9, 20, 26, 40]
        .iter()
        .zip(0..)
        .map(|(sum, row)| format!("{},{}\n", row * 60, 90_000 + sum))
        .collect();
    convert("", format!("time,hits\n{file}")).refused(&["running total", "--counter"]);
    assert_eq!(convert("--counter", format!("time,hits\n{file}")).values(), [7.0, 2.0, 11.0, 6.0, 14.0]);
}

#[test]
fn a_date_may_be_spread_over_columns() {
    for (flags, file) in [
        ("", "year,month,day,hour,hits\n2024,2,29,23,5\n2024,3,1,0,7\n"),
        ("", "Day,Month,Year,Time,hits\n31,Dec,2024,23:00,5\n1,Jan,2025,00:00,7\n"),
        ("", "date,hr,hits\n2024-03-01,23,5\n2024-03-02,0,7\n"),
        ("", "date,hour,hits\n2024-03-01,08:00-09:00,5\n2024-03-01,09:00-10:00,7\n"),
        ("", "date,time,hits\n2024-03-01,2330,5\n2024-03-02,0030,7\n"),
        ("", "Date,Hour,hits\n20240301,23,5\n20240302,00,7\n"),
        ("", "month,day,hour,hits\n2,28,23,5\n3,1,0,7\n"),
        (
            "--time-column date+hour",
            "exported,date,hour,hits\n2025-01-01 10:00,2024-03-01,23,5\n2025-01-01 10:00,2024-03-02,0,7\n",
        ),
    ] {
        assert_eq!(convert(flags, file).rows(), [(0.0, 5.0), (3_600.0, 7.0)], "{file}");
    }
    assert_eq!(
        convert("", "month,hits\n2023-02,5\n2023-03,7\n").rows(),
        [(0.0, 5.0), (28.0 * 86_400.0, 7.0)]
    );
}

#[test]
fn weeks_and_quarters_belong_to_their_year() {
    assert_eq!(convert("", "year,week,hits\n2024,52,5\n2025,1,7\n").rows(), [(0.0, 5.0), (604_800.0, 7.0)]);
    assert_eq!(
        convert("", "year,quarter,hits\n2024,4,5\n2025,1,7\n").rows(),
        [(0.0, 5.0), (92.0 * 86_400.0, 7.0)]
    );
}

#[test]
fn a_log_of_whole_seconds_shows_by_its_repeated_labels() {
    let rows: String = (0..6).map(|n| format!("{},/a,{}\n", 1_700_000_000 + n / 3, n % 3 + 1)).collect();
    assert_eq!(convert("", format!("time,url,connection_requests\n{rows}")).values(), [3.0, 3.0]);
    assert_eq!(convert("", "time,url,value\n0,/a,5\n0,/b,1\n1,/a,7\n1,/b,2\n").values(), [6.0, 9.0]);
}

#[test]
fn an_export_without_its_empty_intervals_is_not_interpolated_unasked() {
    let rows: String = (0..40)
        .filter(|hour| hour % 3 != 2)
        .map(|hour| format!("{},{}\n", hour * 3_600, hour % 3 + 1))
        .collect();
    convert("", format!("time,count\n{rows}")).refused(&["13 rows are missing", "--gaps zero"]);
}

#[test]
fn days_and_hours_without_a_calendar_count_from_day_0() {
    assert_eq!(
        convert("", "day,hour,minute,hits\n0,23,30,5\n1,0,30,7\n").rows(),
        [(84_600.0, 5.0), (88_200.0, 7.0)]
    );
}

#[test]
fn a_request_that_is_timed_by_its_end_counts_at_its_start() {
    let file =
        |duration: &str| format!("end_time,{duration},status\n0.5,100,200\n2.25,2000,200\n2.9,800,200\n");
    assert_eq!(convert("", file("duration_ms")).values(), [2.0, 0.0, 1.0]);
    convert("", file("duration")).refused(&["unit", "--time-column end_time"]);
    assert_eq!(convert("--time-column end_time", file("duration")).values(), [1.0, 0.0, 2.0]);
}

#[test]
fn half_a_date_is_no_time() {
    for file in [
        "weekday,hour,hits\nMon,0,1\nMon,1,2\nTue,0,3\nTue,1,4\n",
        "day,time,hits\n1,0,1\n1,60,2\n2,0,3\n2,60,4\n",
        "time,hits\n09:00,1\n10:00,2\n09:00,3\n10:00,4\n",
    ] {
        convert("", file).refused(&["input:4", "only a part of the date"]);
        assert_eq!(convert("--duplicates sum", file).values(), [4.0, 6.0]);
    }
    let syslog = "Mar  1 10:00:00 web app: a\nMar  2 10:00:00 web app: b\n";
    assert_eq!(convert("--step 1d", syslog).values(), [1.0, 1.0]);
}

#[test]
fn a_unit_of_time_that_is_unlikely_is_asked_about() {
    let requests = "timestamp,tokens\n0,5\n441,9\n840,2\n1662,4\n1758,7\n";
    convert("", requests).refused(&["seconds or milliseconds", "--time-format ms"]);
    assert_eq!(convert("--time-format ms", requests).values(), [3.0, 2.0]);
    convert("", "timestamp,calls\n0,5\n60000,9\n120000,2\n").refused(&["--time-format ms"]);
    convert("", "minute,calls\n0,5\n60,9\n120,2\n").refused(&["--time-unit 1s"]);
}

#[test]
fn where_keeps_rows_by_value_or_pattern() {
    let file = "time,host,status,requests\n0,web1,200,1\n0,web2,404,2\n0,db,200,4\n60,web1,200,8\n60,web2,404,16\n60,db,200,32\n";
    for (flags, values) in [
        ("--where host=db", [4.0, 32.0]),
        ("--where host!=db --where status=200", [1.0, 8.0]),
        ("--where host=db --where host=web2", [6.0, 48.0]),
        ("--where host~^web", [3.0, 24.0]),
        ("--where status!~^2", [2.0, 16.0]),
    ] {
        assert_eq!(convert(flags, file).values(), values, "{flags}");
    }
    convert("--where host=wbe", file).refused(&["no row with host=wbe", "`web1`"]);
    convert("--where hots=db", file).refused(&["did you mean `host`"]);
    convert("--where host", file).refused(&["COLUMN=VALUE"]);

    let line = |path: &str, status: u16| {
        format!("h - - [01/Jul/1995:00:00:01 -0400] \"GET {path} HTTP/1.0\" {status} 404\n")
    };
    let log = [line("/api/a", 200), line("/api/b", 500), line("/health", 200)].concat();
    assert_eq!(convert("--where path~^/api --where status=200", log).values(), [1.0]);
}

#[test]
fn a_scenario_takes_where_as_a_list() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "time,host,requests\n0,a,10\n0,b,900\n10,a,10\n10,b,900\n");
    sandbox.write(
        "s.toml",
        "[load]\nprofile = \"t.csv\"\nwhere = [\"host=a\"]\n[system]\nunit_capacity = 200\n",
    );
    sandbox.run("run s.toml --simulate --dry-run").exits(0).noting("kept the rows with host=a");
}

#[test]
fn a_log_s_other_lines_are_no_requests() {
    let json =
        "{\"ts\":1700000000.1,\"msg\":\"starting\"}\n{\"ts\":1700000001.2,\"msg\":\"done\",\"status\":200}\n";
    assert_eq!(convert("", json).rows(), [(1_700_000_001.0, 1.0)]);
    let text = "Started GET \"/\" for ::1 at 2025-03-04 14:00:00 +0100\nCompleted 200 OK at 2025-03-04 14:00:00 +0100\n\
                Started POST \"/a\" for ::1 at 2025-03-04 14:00:01 +0100\n";
    assert_eq!(convert("", text).values(), [1.0, 1.0]);
    let twice = |id: u8| {
        format!(
            "{{\"time\":170000000{id}100,\"reqId\":\"r{id}\",\"msg\":\"in\",\"url\":\"/\"}}\n{{\"time\":170000000{id}170,\"reqId\":\"r{id}\",\"msg\":\"out\",\"status\":200}}\n"
        )
    };
    convert("", [0, 1].map(twice).concat()).refused(&["--where msg=in"]);
    assert_eq!(convert("--where msg=in", [0, 1].map(twice).concat()).values(), [1.0, 1.0]);
}

#[test]
fn wide_tables_add_up_either_way() {
    let by_row = "page,2024-03-01,2024-03-02,2024-03-03\na,1,2,3\nb,10,,30\nTotal,11,2,33\n";
    assert_eq!(convert("", by_row).rows(), [(0.0, 11.0), (86_400.0, 2.0), (172_800.0, 33.0)]);
    assert_eq!(convert("--where page=a", by_row).values(), [1.0, 2.0, 3.0]);
    let numbered = "function,1,2,3\na,1,2,3\nb,10,20,30\n";
    convert("", numbered).refused(&["--time-unit"]);
    assert_eq!(convert("--time-unit 1h", numbered).rows()[1], (3_600.0, 22.0));

    let by_column = "time,web1,web2,db\n0,1,2,4\n60,8,16,32\n";
    for (columns, first) in [("*", 7.0), ("web*", 3.0), ("web2..db", 6.0), ("2..3", 3.0)] {
        assert_eq!(convert(&format!("--value-column {columns}"), by_column).values()[0], first);
    }
    convert("--value-column web*+web1", by_column).refused(&["twice"]);
}

#[test]
fn json_may_hold_a_series_in_any_usual_shape() {
    for document in [
        "[[1700000000,5],[1700000060,7]]",
        "[[5,1700000000],[7,1700000060]]",
        r#"{"timestamps":[1700000000,1700000060],"values":[5,7]}"#,
        r#"{"1700000000":5,"1700000060":7}"#,
        r#"{"requests":{"1700000000000":5,"1700000060000":7}}"#,
        r#"{"columns":["requests"],"index":[1700000000000,1700000060000],"data":[[5],[7]]}"#,
        r#"{"results":[{"series":[{"name":"web","columns":["time","sum"],"values":[[1700000000,5],[1700000060,7]]}]}]}"#,
        r#"[{"name":"a","data":[[1700000000,1],[1700000060,3]]},{"name":"b","data":[[1700000000,4],[1700000060,4]]}]"#,
        r#"{"latency":[[1700000000,90],[1700000060,80]],"requests":[[1700000000,5],[1700000060,7]]}"#,
    ] {
        assert_eq!(
            convert("", document).rows(),
            [(1_700_000_000.0, 5.0), (1_700_000_060.0, 7.0)],
            "{document}"
        );
    }
}

#[test]
fn the_note_on_uneven_rates_speaks_of_even_rows_only_where_they_are_used() {
    let corners = "time,rate\n0,0\n300,50\n3000,50\n";
    let as_profile =
        run("model sample - --step 1m", corners).noting("a straight line from each row to the next");
    assert!(!as_profile.notes.contains("every"), "{}", as_profile.notes);
    convert("", corners).noting("takes one every 5 min");
}
