use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use serde_json::Value;

use crate::{Folder, spiky};

/// What `detect -` printed up to its first alarm while the pipe was still open, and what it printed after.
fn piped(flags: &[&str], trace: &str) -> [String; 2] {
    let mut command = Command::new(env!("CARGO_BIN_EXE_loadtide"));
    let mut child = command
        .args(["detect", "-"])
        .args(flags)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
    let (send, received) = mpsc::channel();
    std::thread::spawn(move || {
        let (mut early, mut late) = (String::new(), String::new());
        while !early.contains("6000") && output.read_line(&mut early).unwrap() > 0 {}
        send.send(early).unwrap();
        output.read_to_string(&mut late).unwrap();
        send.send(late).unwrap();
    });
    let (before, after) = trace.split_at(trace.find("\n6060,").unwrap() + 1);
    input.write_all(before.as_bytes()).unwrap();
    let early = received.recv_timeout(Duration::from_secs(60)).expect("an alarm while the pipe is open");
    input.write_all(after.as_bytes()).unwrap();
    drop(input);
    assert!(child.wait().unwrap().success());
    [early, received.recv().unwrap()]
}

#[test]
fn an_alarm_is_printed_before_the_next_row_arrives_and_the_whole_is_as_for_a_file() {
    let folder = Folder::with_trace(600, spiky(&[100, 500]));
    let trace = folder.text("trace convert trace.csv");
    assert_eq!(piped(&[], &trace).concat(), folder.text("detect trace.csv"));
    let json: Value = serde_json::from_str(&piped(&["--json"], &trace).concat()).unwrap();
    assert_eq!(json, folder.json("detect trace.csv"));
}
