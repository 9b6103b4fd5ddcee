//! gRPC against the reference implementation's Python server.

use serde_json::json;

use crate::support::{PATIENT, ROOT, Running, Sandbox, relay};

/// It prints its port. An item's name may be that of the status with which the call is to fail.
const SERVER: &str = r#"
from concurrent.futures import ThreadPoolExecutor
import grpc
from grpc_reflection.v1alpha import reflection
from shop.v1 import cart_pb2, cart_pb2_grpc

class Cart(cart_pb2_grpc.CartServicer):
    def Add(self, item, context):
        if item.name in grpc.StatusCode.__members__:
            context.abort(grpc.StatusCode[item.name], "as asked")
        return cart_pb2.Receipt(text=f"{item.unit_count} of {item.name}", at={"seconds": 60})

server = grpc.server(ThreadPoolExecutor(4))
cart_pb2_grpc.add_CartServicer_to_server(Cart(), server)
reflection.enable_server_reflection(["shop.v1.Cart"], server)
port = server.add_insecure_port("127.0.0.1:0")
server.start()
print(port, flush=True)
server.wait_for_termination(120)
"#;

#[test]
#[ignore = "needs python3 with grpcio, grpcio-reflection and grpcio-tools"]
fn grpcio_understands_calls_from_a_file_from_descriptors_and_by_reflection() {
    let sandbox = Sandbox::new();
    let root = format!("{ROOT}/tests/data/grpc");
    let outputs = "--python_out=. --grpc_python_out=. --include_imports -o cart.pb";
    let compile = format!("-m grpc_tools.protoc -I {root} {outputs} shop/v1/cart.proto shop/v1/item.proto");
    Running::of(&mut sandbox.program("python3", &compile)).finish().exits(0);
    sandbox.write("server.py", SERVER).write("rows.csv", "name\ntea\nUNAVAILABLE\ntea\nRESOURCE_EXHAUSTED\n");
    let mut server = Running::of(&mut sandbox.program("python3", "server.py"));
    let far = relay::distant(([127, 0, 0, 1], server.first_line().trim().parse().unwrap()).into());

    let call = format!(
        r#"load {} --grpc shop.v1.Cart/Add -d '{{"name": "{{{{name}}}}", "unit_count": 2}}' --rows rows.csv"#,
        far.url()
    );
    for source in ["", "--proto cart.pb", &format!("--proto {root}/shop/v1/cart.proto")] {
        let load = "--rate 40 --duration 1s --spacing even --expect-body '2 of tea' --json";
        let summary = sandbox.run(&format!("{call} {source} {load} {PATIENT}")).json();
        assert_eq!(summary["grpc_statuses"], json!({"OK": 20, "RESOURCE_EXHAUSTED": 10, "UNAVAILABLE": 10}));
        assert_eq!(summary["errors"], json!({"bad_status": 20}));
    }
    sandbox
        .run(&format!("{call} --once"))
        .exits(0)
        .printing(r#"{"text":"2 of tea","at":"1970-01-01T00:01:00Z"}"#);
    sandbox.run(&format!("load {} --grpc shop.v1.Card/Add --once", far.url())).refused(&["shop.v1.Cart"]);
}
