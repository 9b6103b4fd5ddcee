//! The scenario that a launcher's workers read gives no credential away, and does not stay.

use rustix::process::Signal;

use crate::names_in;
use crate::support::mock::{Mock, Protocol};
use crate::support::wait_until;

#[test]
fn a_job_file_is_unreadable_and_goes_even_when_the_run_is_killed() {
    let mock = Mock::ok(Protocol::Http1);
    let sandbox = &mock.sandbox;
    sandbox.write("launcher", "touch launched; exec sleep 60\n");
    let flags = "--rate 1 -H 'Authorization: Bearer hunter2-hunter2' --launcher 'sh launcher'";
    let mut run = sandbox.start(&format!("load {} {flags}", mock.url()));
    wait_until("the launcher has started", || sandbox.path("launched").exists());

    let job_file = || names_in(sandbox, "").into_iter().find(|name| name.starts_with(".loadtide-job"));
    let bytes = std::fs::read(sandbox.path(&job_file().unwrap())).unwrap();
    assert!(bytes.len() > 100 && !String::from_utf8_lossy(&bytes).contains("hunter2"));
    run.signal(Signal::KILL);
    wait_until("the job file is gone", || job_file().is_none());
}
