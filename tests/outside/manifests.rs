//! The printed manifests against Kubernetes's own schemas.

use crate::support::{Running, Sandbox};

#[test]
#[ignore = "needs kubernetes-validate"]
fn the_manifests_pass_strict_validation() {
    let sandbox = Sandbox::with_examples();
    let validate = |yaml: &str| {
        Running::of(&mut sandbox.write("all.yaml", yaml).program("kubernetes-validate", "--strict all.yaml"))
            .finish()
    };
    let print =
        |flags: &str| sandbox.run(&format!("kubernetes scenarios/kubernetes.toml {flags}")).exits(0).out;
    let job = print("--workers 1000 --image example/loadtide --secret tokens --namespace load");
    sandbox.write("scenarios/large", vec![b'a'; 300_000]);
    let yaml = job.clone()
        + &print("--image example/loadtide --set request.body_file=large")
        + &print("--image example/loadtide --name 123")
        + &print("--rbac-only --set system.resize.kind=kubernetes");
    let verdict = validate(&yaml).exits(0);
    assert_eq!((verdict.out + &verdict.notes).matches("passed for resource").count(), 5 + 6 + 5 + 3);
    assert_ne!(validate(&job.replace("completionMode", "completionMood")).code, 0, "the validator looks");
}
