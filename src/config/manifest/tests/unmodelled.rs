use super::*;

fn original() -> String {
    let triggers = "{type: prometheus, metadata: {serverAddress: 'http://prom.corp:9090', threshold: '30', \
        query: 'sum(rate(hits_total{customer=\"acme\"}[5m]))'}}, \
        {type: rabbitmq, metadata: {host: 'amqp://me:hunter2@mq.corp/', queueName: orders}}, \
        {type: postgresql, metadata: {targetQueryValue: '1', query: 'SELECT count(*) FROM payroll'}}";
    let pod = "nodeSelector: {pool: fast}, containers: [{name: app, image: 'reg.corp/app:1', args: ['--token=hunter2'], \
        env: [{name: WORKERS, value: eight}, {name: DB_PASSWORD, value: hunter2}], \
        resources: {requests: {cpu: 1}}, readinessProbe: {httpGet: {path: /healthy}, periodSeconds: 5}}]";
    let bookkeeping = "{name: web, labels: {team: red}, resourceVersion: '7', \
        annotations: {kubectl.kubernetes.io/last-applied-configuration: hunter2}}\nstatus: {replicas: 2}";
    let text = scaled_object("  fallback: {failureThreshold: 3, replicas: 6}", triggers) + &deployment(pod);
    text.replace("metadata: {name: web}", &format!("metadata: {bookkeeping}"))
        + "---\nkind: Secret\ndata: {key: hunter2}"
}

fn changed_by(old: &str, new: &str) -> Vec<String> {
    assert!(original().contains(old), "{old}");
    let before = scaling(&original()).unmodelled;
    let after = scaling(&original().replace(old, new)).unmodelled;
    after
        .iter()
        .filter(|(path, print)| before.get(*path) != Some(print))
        .map(|(path, _)| path.clone())
        .collect()
}

#[test]
fn the_essentials_hold_no_secret_no_value_of_a_variable_and_no_address() {
    let all = manifests(&original());
    let essentials = all.essentials(&all.choose(None).unwrap());
    for word in ["hunter2", "corp", "acme", "eight", "payroll", "orders", "healthy", "fast"] {
        assert!(!essentials.contains(word), "{word} is in {essentials}");
    }
    assert_holds(&essentials, &["sum(rate(hits_total[5m]))"]);
}

#[test]
fn an_edit_that_is_not_modelled_changes_the_fingerprint_at_its_path() {
    let pod = "Deployment spec.template.spec";
    let cases = [
        ("app:1", "app:2", format!("{pod}.containers[app].image")),
        ("eight", "two", format!("{pod}.containers[app].env[WORKERS].value")),
        ("/healthy", "/slow", format!("{pod}.containers[app].readinessProbe.httpGet")),
        ("pool: fast", "pool: slow", format!("{pod}.nodeSelector")),
        ("acme", "other", "ScaledObject spec.triggers[0].metadata.query".into()),
        ("orders", "mails", "ScaledObject spec.triggers[1].metadata.queueName".into()),
        ("replicas: 6", "replicas: 1", "ScaledObject spec.fallback.replicas".into()),
    ];
    for (old, new, path) in cases {
        assert_eq!(changed_by(old, new), [path]);
    }
}

#[test]
fn what_is_modelled_or_bookkeeping_or_a_credential_changes_no_fingerprint() {
    let edits = [
        ("[5m]", "[30s]"),
        ("sum(rate", "sum( rate"),
        ("'30'", "'60'"),
        ("cpu: 1", "cpu: 2"),
        ("periodSeconds: 5", "periodSeconds: 50"),
        ("team: red", "team: blue"),
        ("'7'", "'8'"),
        ("replicas: 2", "replicas: 3"),
        ("hunter2", "letmein"),
    ];
    for (old, new) in edits {
        assert_eq!(changed_by(old, new), [""; 0], "{old}");
    }
}
