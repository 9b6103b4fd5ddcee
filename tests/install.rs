//! The package's archive, installed away from the checkout.

mod support;

use support::{ROOT, Running, Sandbox, figure};

#[test]
#[ignore = "needs the crate registry, and builds the package anew"]
fn the_archive_installs_and_runs_the_main_job() {
    let (sandbox, name) = (Sandbox::new(), concat!("loadtide-", env!("CARGO_PKG_VERSION")));
    let run = |program: &str, words: &str| Running::of(&mut sandbox.program(program, words)).finish();
    // Kept between runs, so that only the first builds the dependencies.
    let target = concat!(env!("CARGO_TARGET_TMPDIR"), "/install");
    let package =
        format!("package --manifest-path {ROOT}/Cargo.toml --no-verify --allow-dirty --target-dir {target}");
    run(env!("CARGO"), &package).exits(0);
    run("tar", &format!("xzmf {target}/package/{name}.crate")).exits(0);
    let install = format!(
        "install --path {name} --locked --debug --config profile.dev.opt-level=0 --root installed --target-dir {target}"
    );
    run(env!("CARGO"), &install).exits(0);
    std::fs::remove_dir_all(sandbox.path(name)).unwrap();
    let binary = sandbox.path("installed/bin/loadtide").display().to_string();
    run(&binary, "init --examples").exits(0);
    let summary =
        run(&binary, "run scenarios/flash-crowd.toml --json --set load.max_lateness=1s --set thresholds=")
            .json();
    assert!(summary["mode"] == "live" && figure(&summary, "elasticity.timeshare_under") > 0.0);
}
