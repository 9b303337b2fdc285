//! The control port as other gRPC clients meet it, and the secrets that guard a node.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use tonic::transport::Endpoint;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
};

use crate::harness::Node;

const SERVICE: &str = "lanstash.control.v1.Control";

#[tokio::test]
async fn health_and_reflection_answer_without_a_token() {
    let node = Node::start(&[]);
    let url = format!("http://{}", node.ctl(&["status"])["control_address"].as_str().unwrap());
    let channel = Endpoint::from_shared(url).unwrap().connect().await.unwrap();

    let mut health = HealthClient::new(channel.clone());
    for service in ["", SERVICE] {
        let reply = health.check(HealthCheckRequest { service: service.into() }).await.unwrap();
        assert_eq!(reply.get_ref().status(), ServingStatus::Serving);
    }

    let questions =
        [MessageRequest::ListServices(String::new()), MessageRequest::FileContainingSymbol(SERVICE.into())]
            .map(|question| ServerReflectionRequest { host: String::new(), message_request: Some(question) });
    let mut reflection = ServerReflectionClient::new(channel);
    let mut answers =
        reflection.server_reflection_info(futures::stream::iter(questions)).await.unwrap().into_inner();
    let mut next = async || answers.message().await.unwrap().unwrap().message_response.unwrap();
    let MessageResponse::ListServicesResponse(list) = next().await else { panic!("no list of services") };
    for name in [SERVICE, "grpc.health.v1.Health"] {
        assert!(list.service.iter().any(|service| service.name == name), "{list:?}");
    }
    let MessageResponse::FileDescriptorResponse(files) = next().await else { panic!("no descriptor") };
    assert!(String::from_utf8_lossy(&files.file_descriptor_proto[0]).contains("InjectFault"));
}

#[test]
fn secrets_are_closed_to_others_even_if_they_were_copied_in_open() {
    let node = Node::new(&[]);
    let files = ["cluster.key", "node.key", "control.token"].map(|name| node.data_dir().join(name));
    let modes = || files.each_ref().map(|file| file.metadata().unwrap().permissions().mode() & 0o777);
    fs::create_dir(node.data_dir()).unwrap();
    fs::set_permissions(node.data_dir(), PermissionsExt::from_mode(0o755)).unwrap();
    node.launch();
    assert_eq!(modes(), [0o600; 3]);

    node.kill();
    files.iter().for_each(|file| fs::set_permissions(file, PermissionsExt::from_mode(0o666)).unwrap());
    node.launch();
    assert_eq!(modes(), [0o600, 0o600, 0o640]);
}
