//! What is sent to a language model, and what a run reports and keeps of it.

use crate::support::llm::{Asked, DONE, ending, finish, role, token, usage};
use crate::support::mock::{ALL, Answer, Mock, Protocol, over};
use crate::support::{ROOT, Sandbox, assert_mentions, assert_within, epoch_in, figure, outcomes};

pub const BOTH: [Protocol; 2] = [Protocol::Http1, Protocol::Http2];

pub fn streaming(pieces: Vec<String>, gap: f64) -> Answer {
    let answer = Answer { pieces: pieces.into_iter().map(Into::into).collect(), gap, ..Answer::status(200) };
    answer.with("content-type", "text/event-stream; charset=utf-8")
}

pub fn whole(asked: &Asked) -> Answer {
    streaming(vec![role(), token(), token().repeat(asked.output - 1) + &asked.ending()], 0.02)
}

pub fn model(protocol: Protocol, answer: impl Fn(&Asked) -> Answer + Send + Sync + 'static) -> Mock {
    Mock::new(protocol, move |seen| answer(&Asked::of(&seen.body)))
}

pub fn asked(mock: &Mock) -> Vec<Asked> {
    mock.seen().iter().map(|seen| Asked::of(&seen.body)).collect()
}

/// Those of the requests from this one on, sorted.
fn lengths_from(mock: &Mock, first: usize) -> Vec<(usize, usize)> {
    let mut lengths: Vec<_> = asked(mock)[first..].iter().map(Asked::lengths).collect();
    lengths.sort_unstable();
    lengths
}

#[test]
fn chat_and_completions_stream_over_every_protocol() {
    over(ALL, |protocol| {
        let mock = model(protocol, whole);
        for (path, field) in [("/v1/completions", "prompt"), ("/", "messages")] {
            let flags = "--llm tiny --prompt-tokens 30 --output-tokens 4 --rate 10 --duration 0.5s -H 'Authorization: Bearer k'";
            let summary = mock.load(&format!("{path} {flags}")).json();
            assert_eq!(outcomes(&summary), [5, 0, 0, 0, 0]);
            let llm = &summary["llm"];
            assert_eq!([&llm["prompt_tokens"], &llm["output_tokens"]], [150, 20]);
            let seen = mock.seen().pop().unwrap();
            assert_eq!(seen.target, if path == "/" { "/v1/chat/completions" } else { path });
            assert_eq!(
                [seen.header("content-type"), seen.header("authorization")],
                [Some("application/json"), Some("Bearer k")]
            );
            let body = Asked::of(&seen.body).json;
            assert!(
                body["model"] == "tiny" && body["stream"] == true && body["ignore_eos"] == true,
                "{body}"
            );
            assert!(body["stream_options"]["include_usage"] == true && !body[field].is_null(), "{body}");
        }
    });
}

const AZURE: &str = "TIMESTAMP,ContextTokens,GeneratedTokens\r\n2023-11-16 18:15:46.6805900,37,4\r\n\
    2023-11-16 18:15:47.1805900,11,2\r\n2023-11-16 18:15:46.9305900,600,3\r\n";
const AZURE_2024: &str = "TIMESTAMP,ContextTokens,GeneratedTokens\n2024-05-10 00:00:00+00:00,37,4\n\
    2024-05-10 00:00:00.250000+00:00,600,3\n2024-05-10 00:00:00.500000+00:00,11,2\n";
const BURST_GPT: &str = "Timestamp,Session ID,Elapsed time,Model,Request tokens,Response tokens,Total tokens,Log Type\n\
    0,a,3,ChatGPT,37,4,41,Conversation log\n1,,1,GPT-4,0,0,0,API log\n1,,2,GPT-4,600,3,603,API log\n2,a,1,ChatGPT,11,2,13,Conversation log\n";
const MOONCAKE: &str = r#"{"timestamp": 0, "input_length": 37, "output_length": 4, "hash_ids": [0]}
{"timestamp": 250, "input_length": 600, "output_length": 3, "hash_ids": [0, 1]}
{"timestamp": 500, "input_length": 11, "output_length": 2, "hash_ids": [2]}
"#;
const OF_THE_TRACES: [(usize, usize); 3] = [(11, 2), (37, 4), (600, 3)];

#[test]
fn traces_are_replayed_with_their_lengths_and_so_is_the_run_folder() {
    let traces = [
        ("a.csv", AZURE, ""),
        ("a.csv", AZURE_2024, ""),
        ("b.csv", BURST_GPT, "--replay-speed 4"),
        ("m.jsonl", MOONCAKE, ""),
        ("a.csv", &AZURE.replace("Tokens", " tokens"), ""),
        ("own.csv", "time,input_tokens,output_tokens\n0,37,4\n0.25,600,3\n0.5,11,2\n", ""),
    ];
    for (name, trace, flags) in traces {
        let mock = model(Protocol::Http1, whole);
        mock.sandbox.write(name, trace);
        let summary = mock.load(&format!("--llm m --replay {name} {flags}")).json();
        mock.sandbox.write(name, "").run("run out/scenario.toml --out again").exits(0);
        for folder in ["out", "again"] {
            let column = |name| mock.sandbox.column(&format!("{folder}/streams.csv"), name);
            let expected = [[0.0, 0.25, 0.5], [37.0, 600.0, 11.0], [4.0, 3.0, 2.0]];
            assert_eq!(["planned_s", "prompt_tokens", "output_tokens"].map(column), expected, "{trace}");
        }
        if trace == BURST_GPT {
            assert_mentions(&summary["warnings"], "1 of the trace's 4 requests are left out");
        }
        let all = asked(&mock);
        let starts = |words| {
            all.iter()
                .filter(|asked| asked.words.len() == words)
                .map(|asked| &asked.words[..37])
                .collect::<Vec<_>>()
        };
        let [short, long] = [37, 600].map(starts);
        assert_eq!(short == long, trace == MOONCAKE, "equal hash ids share a prefix");
        assert_ne!(short[0], short[1], "but not between runs");
    }
}

#[test]
fn a_trace_gives_its_lengths_to_a_rate_and_to_its_own_profile() {
    for load in ["--lengths a.csv --rate 60 --duration 1s", "--profile a.csv --peak 60 --duration 1s"] {
        let mock = model(Protocol::Http1, whole);
        mock.sandbox.write("a.csv", AZURE);
        mock.load(&format!("--llm m {load}")).exits(0);
        let mut lengths = lengths_from(&mock, 0);
        mock.sandbox.write("a.csv", "").run("run out/scenario.toml --out again").exits(0);
        assert_eq!(lengths_from(&mock, lengths.len()), lengths, "{load}");
        lengths.dedup();
        assert_eq!(lengths, OF_THE_TRACES);
    }
}

#[test]
fn a_mix_has_the_same_lengths_on_any_threads_and_shards_and_their_figures_merge() {
    let mock = model(Protocol::Http1, whole);
    let mix = "[[requests]]\nname = 'chat'\n[[requests]]\nname = 'code'\nmodel = 'coder'\nurl = '/v1/completions'\nprompt_tokens = 70";
    mock.sandbox.write("mix.toml", mix);
    let flags = "--llm m --mix mix.toml --rate 40 --duration 1s --spacing poisson --prompt-tokens 5-50 \
        --output-tokens lognormal:mean=8,sd=5,max=30 --slo-ttft 1m --catch-up 1m";
    let alone = mock.load(flags).json();
    let lengths = lengths_from(&mock, 0);
    assert!(asked(&mock).iter().all(|asked| (asked.json["model"] == "coder")
        == (asked.json["prompt"].is_string() && asked.words.len() == 70)));
    assert!(figure(&alone["by_name"][1], "requests.succeeded") > 5.0 && lengths[0].0 < 20, "{lengths:?}");
    let start = epoch_in(1.5);
    let shards = [0, 1].map(|index| {
        let words = mock.words(&format!("{flags} --threads 2 --shard {index}/2 --start-at {start}"));
        mock.sandbox.start(&words.replace("--out out", &format!("--out part{index}")))
    });
    for shard in shards {
        shard.finish();
    }
    assert_eq!(lengths_from(&mock, lengths.len()), lengths);
    mock.sandbox.run("merge part0 part1 --out merged");
    let merged = mock.sandbox.json("merged/summary.json");
    for name in ["prompt_tokens", "output_tokens"] {
        assert_eq!(merged["llm"][name], alone["llm"][name], "{name}");
    }
    assert_eq!(merged["slo"]["violations"], 0);
    assert_eq!(figure(&alone, "llm.output_tokens"), lengths.iter().map(|each| each.1).sum::<usize>() as f64);
}

/// Of three requests one is quick, one has a late first token, and one has slow later ones.
fn of_three_paces(protocol: Protocol) -> Mock {
    Mock::new(protocol, |seen| {
        let mut pieces = vec![token(), token() + &ending(2, 2)];
        let pause = vec![":\n".to_owned(); 100];
        match seen.index % 3 {
            1 => pieces = [pause, pieces].concat(),
            2 => pieces = [&pieces[..1], &pause, &pieces[1..]].concat(),
            _ => {}
        }
        streaming(pieces, 0.015)
    })
}

#[test]
fn the_slo_thresholds_baselines_and_reports_know_tokens() {
    let mock = of_three_paces(Protocol::Http1);
    let flags = "--llm m --rate 3 --duration 1s --prompt-tokens 2 --output-tokens 2";
    let slo = "--slo-ttft 1.2s --slo-tpot 1.2s --slo-percent 30";
    let summary = mock
        .load(&format!("{flags} {slo} --threshold 'ttft_p50 < 1.2s' --threshold 'tpot_p99 < 1.2s'"))
        .json_with(1);
    assert_eq!([figure(&summary, "slo.violations"), figure(&summary, "llm.goodput")], [2.0, 1.0]);
    assert_eq!([&summary["thresholds"][0]["passed"], &summary["thresholds"][1]["passed"]], [true, false]);
    assert_within(&summary, "llm.gap_ms.max", 1_200.0..=60_000.0);
    assert_eq!(mock.sandbox.column("out/tokens.csv", "output_tokens"), [6.0]);
    assert!(mock.sandbox.read("out/report.html").contains("Time per output token, ms"));
    mock.sandbox
        .run("report out --details")
        .printing("time to first token")
        .printing("1200 ms to the first token");

    let mut schemas = boon::Schemas::new();
    let schema =
        boon::Compiler::new().compile(&format!("{ROOT}/docs/summary.schema.json"), &mut schemas).unwrap();
    schemas.validate(&summary, schema).unwrap();

    let again = "run out/scenario.toml --out again --baseline out";
    mock.sandbox.run(&format!("{again} --set slo.ttft=5s")).refused(&["cannot be compared", "slo.ttft"]);
    mock.sandbox.run(again);
    assert_mentions(&mock.sandbox.json("again/summary.json")["baseline"]["changes"], "ttft_p95");
}

#[test]
fn a_server_that_works_on_after_the_load_is_not_credited_with_the_offered_rate() {
    let mock = Mock::new(Protocol::Http1, |seen| Answer {
        delay: seen.index as f64,
        ..whole(&Asked::of(&seen.body))
    });
    let summary = mock.load("--llm m --rate 30 --duration 0.1s --prompt-tokens 2 --output-tokens 10").json();
    // Three replies end within about two seconds, and not within the tenth of one that the load lasts.
    assert_within(&summary, "llm.goodput", 0.5..=3.0);
    assert_within(&summary, "llm.output_tokens_per_s", 5.0..=30.0);
}

#[test]
fn what_the_server_counts_otherwise_is_said() {
    let flags = "--llm m --rate 5 --duration 1s --prompt-tokens 20 --output-tokens 2";
    let templated = model(Protocol::Http1, |asked| {
        streaming(vec![token(), token(), ending(asked.words.len() + 7, 2)], 0.05)
    });
    assert_mentions(&templated.load(flags).json()["warnings"], "counted 7 tokens more");
    assert_eq!(
        figure(&templated.load(&format!("{flags} --template-tokens 7")).json(), "llm.prompt_tokens"),
        100.0
    );

    let buffered =
        model(Protocol::Http1, |_| streaming(vec![token().repeat(3) + &finish("length") + DONE], 0.0));
    let warnings = &buffered.load(flags).json()["warnings"];
    for words in ["gave no `usage` for 5", "came all at once", "more tokens than were asked for"] {
        assert_mentions(warnings, words);
    }
}

#[test]
fn a_retry_and_a_redirect_start_with_nothing_heard() {
    let mock = Mock::new(Protocol::Http1, |seen| match seen.index {
        0 => streaming(vec![token(), "data: {\"error\":".into()], 0.0),
        1 => Answer { pieces: vec!["moved".into()], ..Answer::status(307) }.with("location", "/elsewhere"),
        _ => streaming(vec![token(), token() + &finish("length") + &usage(2, 2) + DONE], 0.3),
    });
    let flags = "--llm m --rate 1 --duration 1s --prompt-tokens 2 --output-tokens 2 --retries 1 --location";
    let summary = mock.load(flags).json();
    assert_eq!((outcomes(&summary), mock.count()), ([1, 0, 0, 0, 0], 3));
    assert_within(&summary, "llm.ttft_ms.max", 300.0..=60_000.0);
}

#[test]
fn once_shows_the_tokens_and_a_refusals_own_words() {
    let mock = model(Protocol::Http1, |asked| match asked.json["model"].as_str() {
        Some("tiny") => streaming(vec![token(), token(), ending(asked.words.len() + 3, 2)], 0.1),
        _ => Answer { status: 404, ..Answer::text(r#"{"error":{"message":"The model does not exist."}}"#) },
    });
    let once =
        |flags: &str| mock.sandbox.run(&format!("load {} --once --prompt-tokens 9 {flags}", mock.url()));
    once("--llm tiny --output-tokens 2")
        .exits(0)
        .printing("The first token came after")
        .printing("12 tokens in the prompt and 2 in the reply")
        .printing("3 more than were asked for");
    once("--llm tiny --output-tokens 5").exits(1).printing("ended after 2 of 5 tokens");
    once("--llm other").exits(1).printing("(Not Found: The model does not exist.)");
}

#[test]
fn flags_and_keys_that_do_not_go_together_are_refused_before_any_load() {
    let mock = model(Protocol::Http1, whole);
    mock.sandbox.write("times.txt", "0\n1\n").write("bad.csv", AZURE.replace(",11,", ",many,"));
    for (flags, words) in [
        ("--llm m -d x", &["--body", "--llm"][..]),
        ("--llm m --compressed", &["--compressed"]),
        ("--llm m --prompt-tokens 0", &["not a number of tokens"]),
        ("--llm m --llm-extra '[]'", &["not a JSON object", "--llm-extra"]),
        ("--llm m --lengths times.txt", &["shows no lengths"]),
        ("--llm m --lengths bad.csv", &["bad.csv:3", "`many`"]),
        ("--llm ''", &["`model` is missing"]),
        ("--prompt-tokens 5", &["--llm"]),
        ("--slo-ttft 1s", &["--llm"]),
        ("--threshold 'goodput > 1'", &["needs [llm]"]),
    ] {
        mock.sandbox.run(&format!("load {} --rate 1 {flags}", mock.url())).refused(words);
    }
    assert_eq!(mock.count(), 0);
    let sandbox = Sandbox::new();
    sandbox.write("s.toml", "[load]\nrate = 1\n[slo]\nttft = '1s'\n");
    sandbox.run("run s.toml --simulate").refused(&["s.toml:4", "[llm]"]);
}

#[test]
fn a_run_without_a_model_has_no_word_of_tokens() {
    let mock = Mock::ok(Protocol::Http1);
    mock.load("--rate 5 --duration 1s --slo-latency 1s").exits(0);
    for name in ["run.json", "summary.json", "histograms.jsonl", "scenario.toml", ".loadtide-files"] {
        let text = mock.sandbox.read(&format!("out/{name}"));
        assert!(["llm", "ttft", "tokens", "streams.csv"].iter().all(|word| !text.contains(word)), "{text}");
    }
}
