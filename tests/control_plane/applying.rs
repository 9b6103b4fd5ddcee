//! The printed Job and its files through a plain `kubectl apply`.

use crate::site::{Site, workload};
use crate::support::pod;

#[test]
#[ignore = "needs etcd and the programs of .ci/build-control-plane"]
fn kubectl_applies_files_of_every_size_and_the_cluster_holds_them_whole() {
    let site = Site::new("applied", &workload("Deployment", 1));
    let bodies = [
        ("nearly-too-large", vec![b'a'; 250_000]),
        ("widened-by-kubectl", b"<&>\x08\x0c".repeat(9_000)),
        ("largest", (0..260_000).flat_map(u32::to_le_bytes).collect()),
    ];
    for (name, body) in bodies {
        let print =
            format!("kubernetes s.toml --image example/loadtide --name {name} --set request.body_file=body");
        let printed = site.sandbox.write("body", &body).run(&print).exits(0).out;
        // Version 1.20 does not know the fields of an Indexed Job, and drops them.
        site.kubectl("apply --validate=false -f -", &printed);
        let mut held = site.get("configmaps")["items"].as_array().unwrap().clone();
        held.push(site.get(&format!("job/{name}")));
        let root = pod::mount(&held);
        assert!(std::fs::read(root.path("scenario/files/0-body")).unwrap() == body, "{name}");
    }
}
