//! Two real services behind HAProxy, which are scaled apart and scored in one run.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;

use crate::support::raw::RawServer;
use crate::support::{Running, Sandbox, assert_within, epoch_in, free_port, pause, wait_until};

const OK: &[u8] = b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n";

fn config(sandbox: &Sandbox, metrics: u16, services: [(&str, u16, &RawServer); 2]) -> String {
    let socket = sandbox.path("admin.sock");
    let mut text = format!(
        "global\n stats socket {} level admin\n nbthread 1\ndefaults\n mode http\n timeout connect 5s\n timeout client 30s\n \
         timeout server 30s\nfrontend metrics\n bind 127.0.0.1:{metrics}\n http-request use-service prometheus-exporter\n",
        socket.display()
    );
    for (name, port, server) in services {
        text += &format!("listen {name}\n bind 127.0.0.1:{port}\n server unit1 {}\n", server.address);
        text += &format!(" server-template unit 2-4 {} disabled\n", server.address);
    }
    text
}

fn tell_haproxy(sandbox: &Sandbox, command: &str) {
    let mut admin = UnixStream::connect(sandbox.path("admin.sock")).unwrap();
    writeln!(admin, "{command}").unwrap();
    admin.read_to_end(&mut Vec::new()).unwrap();
}

#[test]
#[ignore = "needs haproxy and curl"]
fn each_of_two_services_is_scored_against_its_own_demand() {
    let sandbox = Sandbox::new();
    let [web_port, api_port, metrics] = [(); 3].map(|()| free_port());
    let api = RawServer::answering(|_, _, stream| stream.write_all(OK).map(|()| true));
    let web = RawServer::answering(move |_, _, stream| {
        for _ in 0..2 {
            let mut call = TcpStream::connect(("127.0.0.1", api_port))?;
            call.write_all(b"GET / HTTP/1.1\r\nhost: api\r\nconnection: close\r\n\r\n")?;
            call.read_to_end(&mut Vec::new())?;
        }
        stream.write_all(OK).map(|()| true)
    });
    sandbox
        .write("haproxy.cfg", config(&sandbox, metrics, [("web", web_port, &web), ("api", api_port, &api)]));
    let _haproxy = Running::of(&mut sandbox.program("haproxy", "-f haproxy.cfg"));
    wait_until("HAProxy", || TcpStream::connect(("127.0.0.1", api_port)).is_ok());

    let count = format!(
        "curl -s --noproxy '*' http://127.0.0.1:{metrics}/metrics | sed -n \"s/^haproxy_backend_active_servers{{proxy=.$1.}} //p\""
    );
    let supply = |name| {
        format!("supply = {{ kind = 'command', command = ['sh', 'count.sh', '{name}'], interval = '250ms' }}")
    };
    // 15 a second need 2 of the first, and the 30 calls that they make need 4 of the second.
    let scenario = format!(
        "[load]\nrate = 15\nduration = '20s'\nmax_lateness = '1s'\n[slo]\nlatency = '5s'\n\
         [[services]]\nname = 'web'\nkind = 'http'\nurl = 'http://127.0.0.1:{web_port}/'\nunit_capacity = 10\n\
         calls = [{{ to = 'api', times = 2 }}]\n{}\n[[services]]\nname = 'api'\nunit_capacity = 8\n{}\n",
        supply("web"),
        supply("api")
    );
    sandbox.write("count.sh", count).write("s.toml", scenario);
    let start = epoch_in(3.0);
    let running = sandbox.start(&format!("run s.toml --json --out out --start-at {start}"));
    pause(start + 5.0 - epoch_in(0.0));
    tell_haproxy(&sandbox, "set server web/unit2 state ready");
    pause(start + 15.0 - epoch_in(0.0));
    tell_haproxy(
        &sandbox,
        &[2, 3, 4].map(|unit| format!("set server api/unit{unit} state ready")).join("; "),
    );

    let summary = running.finish().json();
    assert_eq!(summary["requests"]["succeeded"], summary["requests"]["planned"]);
    assert_eq!([&summary["services"][0]["name"], &summary["services"][1]["name"]], ["web", "api"]);
    assert_within(&summary, "services.0.elasticity.timeshare_under", 24.0..=35.0);
    assert_within(&summary, "services.1.elasticity.timeshare_under", 74.0..=85.0);
    assert_within(&summary, "services.1.elasticity.accuracy_under", 2.2..=2.6);
}
