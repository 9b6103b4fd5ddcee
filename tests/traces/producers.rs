//! What known producers write, beyond the forms in `cases`.

use crate::convert;

const T0: u64 = 1_741_096_800;

#[test]
fn k6_is_counted_by_its_requests_wherever_they_start() {
    let idle: String = (0..2_100).map(|_| format!("vus,{T0},1.000000,,\n")).collect();
    let request = |second: u64, status: u16| {
        let time = T0 + second;
        format!(
            "http_reqs,{time},1.000000,default,{status}\nhttp_req_duration,{time},96.5,default,{status}\n"
        )
    };
    let file = format!(
        "metric_name,timestamp,metric_value,scenario,status\n{idle}{}{}{}",
        request(0, 200),
        request(0, 500),
        request(2, 200)
    );
    assert_eq!(convert("", &file).noting("of k6").values(), [2.0, 0.0, 1.0]);
    assert_eq!(convert("--where status=200", &file).values(), [1.0, 0.0, 1.0]);
}

#[test]
fn locust_gives_the_increases_of_its_total_and_never_adds_it_to_its_parts() {
    let rows = |second: u64, home: u32, cart: u32| {
        let time = T0 + second;
        format!(
            "{time},5,GET,/,1.5,{home}\n{time},5,GET,/cart,0.5,{cart}\n{time},5,,Aggregated,2.0,{}\n",
            home + cart
        )
    };
    let file = format!(
        "Timestamp,User Count,Type,Name,Requests/s,Total Request Count\n{}{}{}",
        rows(0, 0, 0),
        rows(1, 4, 1),
        rows(2, 10, 3)
    );
    assert_eq!(convert("", &file).values(), [5.0, 8.0]);
    assert_eq!(convert("--where Name=/cart", &file).values(), [1.0, 2.0]);
    assert_eq!(convert("--where Name!=/cart", &file).values(), [4.0, 6.0]);
    assert_eq!(convert("--values rate", &file).values(), [2.0; 3]);
    convert("", "Type,Name,Request Count,Requests/s\nGET,/,50,2.5\n,Aggregated,50,2.5\n")
        .refused(&["_stats_history.csv"]);
}

#[test]
fn jmeter_transactions_are_no_requests() {
    let csv = format!(
        "timeStamp,elapsed,label,responseCode,responseMessage,SampleCount\n{T0}100,5,a,200,OK,1\n{T0}200,5,b,200,OK,2\n\
         {T0}100,10,buy,200,\"Number of samples in transaction : 2, number of failing samples : 0\",1\n{}000,5,a,200,OK,1\n",
        T0 + 1
    );
    assert_eq!(convert("", csv).values(), [3.0, 1.0]);
    let xml = format!(
        "<?xml version=\"1.0\"?>\n<testResults version=\"1.2\">\n<sample t=\"9\" ts=\"{T0}100\" lb=\"buy\">\n\
         <httpSample t=\"4\" ts=\"{T0}100\" lb=\"a &amp; b\"/>\n<httpSample t=\"5\" ts=\"{T0}200\" lb=\"c\"><x>1</x></httpSample>\n\
         </sample>\n<httpSample t=\"4\" ts=\"{}000\" lb=\"c\"/>\n</testResults>\n",
        T0 + 1
    );
    assert_eq!(convert("", &xml).values(), [2.0, 1.0]);
    assert_eq!(convert("--where 'label=a & b'", &xml).values(), [1.0]);
}

#[test]
fn gatling_is_read_in_its_older_and_its_binary_form() {
    let older = format!(
        "RUN\tShop\tshop\t{T0}000\t \t2.0\nREQUEST\tbrowse\t1\t\thome\t{T0}100\t{later}900\tOK\t \n\
         GROUP\tbrowse\t1\tg\t{T0}100\t{T0}200\t5\tOK\nbrowse\t2\tREQUEST\t\thome\t{later}100\t{later}200\tKO\tno\n",
        later = T0 + 1
    );
    assert_eq!(convert("", older).values(), [1.0, 1.0]);

    let int = |number: i32| number.to_be_bytes().to_vec();
    let text = |text: &str| [int(text.len() as i32), text.into(), vec![0; text.len().min(1)]].concat();
    let start = (T0 * 1_000).to_be_bytes().to_vec();
    let log = [
        [vec![0], text("3.13.1"), text("Shop"), start, text(""), int(1), text("browse"), int(0)].concat(),
        [vec![2], int(0), vec![1], int(5)].concat(),
        [vec![1], int(0), int(1), text("home"), int(10), int(1_500), vec![1], int(2), text("")].concat(),
        [vec![3], int(1), int(3), text("group"), int(10), int(20), int(5), vec![1]].concat(),
        [vec![1], int(1), int(-3), int(-1), int(2_010), int(2_020), vec![0], int(-2)].concat(),
    ]
    .concat();
    assert_eq!(convert("--where request=home", &log).values(), [1.0, 0.0, 1.0]);
    convert("", &log[..log.len() - 3]).refused(&["cut short"]);
}

#[test]
fn influx_may_change_its_columns_from_table_to_table() {
    let csv = ",result,table,_time,_value,_field,host\n,,0,2025-03-04T14:00:00Z,5,requests,a\n,,0,2025-03-04T14:01:00Z,6,requests,a\n\n\
               ,result,table,_field,_time,host,_value\n,,1,requests,2025-03-04T14:00:00Z,b,5\n,,1,requests,2025-03-04T14:01:00Z,b,1\n";
    assert_eq!(convert("", csv).values(), [10.0, 7.0]);
    let lines = format!(
        "web,host=a requests=5i,bytes=900i,note=\"a b\" {T0}000000000\nweb,host=a requests=7i,bytes=1i {}000000000\n",
        T0 + 60
    );
    assert_eq!(convert("", lines).values(), [5.0, 7.0]);
}

#[test]
fn a_monitor_s_series_add_up_and_its_other_metrics_are_left_out() {
    let later = T0 + 60;
    let graphite = |target: &str| format!(r#"{{"target":"{target}","datapoints":[[2,{T0}],[3,{later}]]}}"#);
    let datadog = |query: &str, scope: &str| {
        format!(
            r#"{{"metric":"web.hits","expression":"{query}","scope":"{scope}","query_index":0,"pointlist":[[{T0}000,2],[{later}000,3]]}}"#
        )
    };
    let cloudwatch = |name: &str, values: &str| {
        format!(r#"{{"Id":"{name}","Label":"{name}","Timestamps":[{T0},{later}],"Values":[{values}]}}"#)
    };
    let azure = |name: &str| {
        format!(
            r#"{{"name":{{"value":"{name}"}},"unit":"Count","timeseries":[{{"data":[{{"timeStamp":{T0},"total":4,"count":1}},{{"timeStamp":{later},"total":6,"count":1}}]}}]}}"#
        )
    };
    for answer in [
        format!("[{},{}]", graphite("web1.requests"), graphite("web2.requests")),
        format!(r#"{{"series":[{},{}]}}"#, datadog("as_count()", "host:a"), datadog("as_count()", "host:b")),
        format!(
            r#"{{"MetricDataResults":[{},{}]}}"#,
            cloudwatch("TargetResponseTime", "0.2,0.3"),
            cloudwatch("RequestCount", "4,6")
        ),
        format!(r#"{{"value":[{},{}]}}"#, azure("Http5xx"), azure("Requests")),
    ] {
        assert_eq!(convert("", &answer).values(), [4.0, 6.0], "{answer}");
    }
    assert_eq!(
        convert("", format!(r#"{{"series":[{}]}}"#, datadog("as_rate()", "*"))).values(),
        [120.0, 180.0]
    );
    convert("", format!("[{},{}]", graphite("shop.logins"), graphite("shop.orders")))
        .refused(&["--where metric=shop.logins"]);
    convert("", format!(r#"{{"MetricDataResults":[{}]}}"#, cloudwatch("CPUUtilization", "4,6")))
        .refused(&["does not seem to count"]);
}

#[test]
fn cloudwatch_leaves_out_periods_without_requests() {
    let point = |minute: u8, statistic: &str| {
        format!(r#"{{"Timestamp":"2025-03-04T14:0{minute}:00Z","{statistic}":8,"Unit":"Count"}}"#)
    };
    let answer = |statistic| {
        format!(
            r#"{{"Label":"RequestCount","Datapoints":[{}]}}"#,
            [3, 0, 1].map(|minute| point(minute, statistic)).join(",")
        )
    };
    assert_eq!(convert("", answer("Sum")).values(), [8.0, 8.0, 0.0, 8.0]);
    convert("", answer("Maximum")).refused(&["--statistics Sum"]);
}

#[test]
fn elasticsearch_counts_each_document_once() {
    let histogram = |count: u8| {
        format!(
            r#"{{"buckets":[{{"key":{T0}000,"doc_count":{count}}},{{"key":{}000,"doc_count":{count}}}]}}"#,
            T0 + 60
        )
    };
    let answer = format!(
        r#"{{"aggregations":{{"all":{},"hosts":{{"buckets":[{{"key":"a","doc_count":4,"each":{}}}]}}}}}}"#,
        histogram(5),
        histogram(2)
    );
    assert_eq!(convert("", answer).values(), [5.0, 5.0]);
}

#[test]
fn google_analytics_has_several_tables_in_one_export() {
    let export = "# -----\n# Start date: 20250301\nNth day,Users\n0000,7\n0001,8\n\n# Start date: 20250301\nPage,Views\n/,900\n404,3\n\n\
                  # Start date: 20250301\nNth day,Views\n0000,\"1,045\"\n0001,80\n\n# End\nCountry,Users\nChile,15\n";
    assert_eq!(convert("", export).rows(), [(0.0, 1045.0), (86_400.0, 80.0)]);
    assert_eq!(convert("--value-column Users", export).values(), [7.0, 8.0]);
    let row = |hour: u8, views: u8| {
        format!(
            r#"{{"dimensionValues":[{{"value":"20250301{hour}"}}],"metricValues":[{{"value":"{views}"}}]}}"#
        )
    };
    let report = format!(
        r#"{{"dimensionHeaders":[{{"name":"dateHour"}}],"metricHeaders":[{{"name":"screenPageViews"}}],"rows":[{},{},{}]}}"#,
        row(11, 4),
        row(10, 9),
        row(13, 2)
    );
    assert_eq!(convert("", report).values(), [9.0, 4.0, 0.0, 2.0]);
}

#[test]
fn research_traces_have_their_own_units() {
    let alibaba = ",timestamp,msname,metric,value\n0,0,a,HTTP_MCR,2\n1,0,a,HTTP_RT,80\n2,60000,a,HTTP_MCR,3\n3,60000,a,HTTP_RT,90\n";
    assert_eq!(convert("", alibaba).rows(), [(0.0, 120.0), (60.0, 180.0)]);
    let line = |more: &str, time: u32| {
        format!("{{{more}\"timestamp\":{time},\"input_length\":5,\"output_length\":2}}\n")
    };
    let mooncake = [0, 900, 2_000].map(|time| line("", time)).concat();
    for flags in ["", "--time-unit 1ms", "--time-format ms"] {
        assert_eq!(convert(flags, &mooncake).values(), [2.0, 0.0, 1.0]);
    }
    assert_eq!(
        convert("", [0, 0, 2].map(|time| line("\"chat_id\":1,", time)).concat()).values(),
        [2.0, 0.0, 1.0]
    );
    convert("", "day,time,0,1,2\n0,0,0.25,0.5,\n0,60,0.5,0.75,\n").refused(&["fractions"]);
}
