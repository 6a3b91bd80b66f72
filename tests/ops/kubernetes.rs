//! The overlays in k8s/.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Value, json};
use signet_testkit::{
    ADMIN_PASSWORD, ADMIN_SECRET, Api, Database, Node, PATIENCE, Port, Program, SECRET, eventually, python, temp_dir,
};

use crate::container::{Container, IMAGE, Spec, StandIns};
use crate::support::{BINARY, commands, is_settled, items, path, read, rewrite, shell, text, yaml_documents};

/// From the range for documentation. They are replaced before anything runs.
const POD_IP: &str = "192.0.2.7";
const HOST_IP: &str = "192.0.2.200";

struct Manifests(Vec<Value>);

impl Manifests {
    /// Also validates them.
    async fn render(overlay: &Path) -> Self {
        let (manifests, report) = Self::validated(overlay).await;
        // A kind without a schema is only a warning, and this one alone may lack it.
        let unchecked: Vec<_> = report.lines().filter(|line| !line.contains(" passed ")).collect();
        assert!(matches!(unchecked[..], [only] if only.contains("kind ServiceMonitor")), "{report}");
        assert!(manifests.0.iter().all(|item| item["kind"] != "Secret" && item["metadata"]["namespace"] == "signet"));
        manifests.check_references();
        manifests
    }

    /// With the validator's report.
    async fn validated(overlay: &Path) -> (Self, String) {
        let kubectl = path("tests/.venv/bin/kubectl");
        assert!(kubectl.exists(), "kubectl is missing: tests/.venv/bin/pip install -r tests/requirements.txt");
        let yaml = Program::at(kubectl).arg("kustomize").arg(overlay).run().await;
        let report = python().args(["-m", "kubernetes_validate", "--strict", "-"]).input(&yaml).run().await;
        let manifests = Self(yaml_documents(&yaml).await);
        assert_eq!(report.lines().count(), manifests.0.len());
        (manifests, report)
    }

    fn all(&self, kind: &str) -> impl Iterator<Item = &Value> {
        self.0.iter().filter(move |item| item["kind"] == kind)
    }

    fn get(&self, kind: &str, name: &str) -> &Value {
        self.all(kind).find(|item| item["metadata"]["name"] == name).unwrap_or_else(|| panic!("no {kind} {name}"))
    }

    /// What a schema can't see: that selectors select something, and named ports exist.
    fn check_references(&self) {
        let selects = |selector: &Value, item: &Value| {
            selector.as_object().expect("labels").iter().all(|(name, value)| item["metadata"]["labels"][name] == *value)
        };
        let pod = |selector: &Value| {
            let mut pods = self.0.iter().map(|item| &item["spec"]["template"]);
            pods.find(|pod| selects(selector, pod)).unwrap_or_else(|| panic!("no pod has {selector}"))
        };
        for spec in self.all("Service").map(|service| &service["spec"]) {
            items(&spec["ports"]).for_each(|port| _ = port_number(pod(&spec["selector"]), &port["targetPort"]));
        }
        for spec in self.all("NetworkPolicy").map(|policy| &policy["spec"]) {
            pod(&spec["podSelector"]["matchLabels"]);
        }
        for spec in self.all("PodDisruptionBudget").map(|budget| &budget["spec"]) {
            pod(&spec["selector"]["matchLabels"]);
        }
        let monitor = &self.get("ServiceMonitor", "signet")["spec"];
        let scraped: Vec<_> = self.all("Service").filter(|s| selects(&monitor["selector"]["matchLabels"], s)).collect();
        let [service] = scraped[..] else { panic!("{scraped:?}") };
        assert_eq!(service["metadata"]["labels"][text(&monitor["jobLabel"])], "signet");
        assert_eq!(service["spec"]["ports"][0]["name"], monitor["endpoints"][0]["port"]);
    }

    /// A pod's arguments and variables, worked out as the kubelet does. The Secret has the keys that the docs give it.
    fn spec(&self, pod: &Value, database_url: &str) -> Spec {
        let secret = json!({
            "secret": SECRET, "admin-password": ADMIN_PASSWORD, "admin-secret": ADMIN_SECRET,
            "redis-password": "0123abcd", "database-url": database_url,
        });
        let (container, install) =
            (&pod["spec"]["containers"][0], commands("docs/kubernetes.md", "Installing").concat());
        let expand = |value: &Value, env: &BTreeMap<String, String>| {
            env.iter().fold(text(value).to_owned(), |text, (name, value)| text.replace(&format!("$({name})"), value))
        };
        let mut env = BTreeMap::new();
        for source in items(&container["envFrom"]) {
            let data = self.get("ConfigMap", text(&source["configMapRef"]["name"]))["data"].as_object().expect("data");
            env.extend(data.iter().map(|(name, value)| (name.clone(), text(value).into())));
        }
        for variable in items(&container["env"]) {
            let reference = &variable["valueFrom"]["secretKeyRef"];
            let value = match (variable["valueFrom"]["fieldRef"]["fieldPath"].as_str(), reference["key"].as_str()) {
                (Some("status.podIP"), _) => POD_IP.into(),
                (Some("status.hostIP"), _) => HOST_IP.into(),
                (_, Some(_)) if reference["optional"] == true => continue,
                (_, Some(key)) => {
                    assert!(reference["name"] == "signet" && install.contains(&format!("--from-file={key}=")), "{key}");
                    text(&secret[key]).into()
                }
                _ => expand(&variable["value"], &env),
            };
            env.insert(text(&variable["name"]).into(), value);
        }
        let on_host = items(&container["ports"]).any(|port| port["hostPort"] == 7946 && port["containerPort"] == 7946);
        Spec {
            host: if on_host { HOST_IP } else { POD_IP }.into(),
            args: items(&container["args"]).map(|arg| expand(arg, &env)).collect(),
            writable: items(&container["volumeMounts"]).map(|mount| text(&mount["mountPath"]).into()).collect(),
            env,
        }
    }

    /// Starts the room's shards, and gives their DNS names.
    async fn start_shards(&self) -> (Vec<Container>, StandIns) {
        let set = &self.get("StatefulSet", "signet-redis")["spec"];
        let service = text(&set["serviceName"]);
        assert_eq!(self.get("Service", service)["spec"]["clusterIP"], "None");
        let (mut shards, mut names) = (Vec::new(), Vec::new());
        for index in 0..set["replicas"].as_u64().expect("replicas") {
            let shard = Container::redis(&self.spec(&set["template"], "").args).await;
            names.push((format!("signet-redis-{index}.{service}:6379"), shard.address(6379)));
            shards.push(shard);
        }
        (shards, names)
    }

    /// Returns once every probe has passed.
    async fn start_pod(&self, database_url: &str, stand_ins: &StandIns) -> Pod {
        let template = self.get("Deployment", "signet")["spec"]["template"].clone();
        assert_eq!(template["spec"]["containers"][0]["image"], IMAGE);
        assert_eq!(template["spec"]["enableServiceLinks"], false);
        let pod = Pod { container: Container::signet(self.spec(&template, database_url), stand_ins), template };
        for probe in ["startupProbe", "livenessProbe", "readinessProbe"] {
            pod.container.process.wait_until(|| async { pod.probe(probe).await == 200 }).await;
        }
        pod
    }
}

fn port_number(pod: &Value, name: &Value) -> u64 {
    let port = items(&pod["spec"]["containers"][0]["ports"]).find(|port| port["name"] == *name);
    port.and_then(|port| port["containerPort"].as_u64()).unwrap_or_else(|| panic!("no port {name}"))
}

struct Pod {
    container: Container,
    template: Value,
}

impl Pod {
    async fn probe(&self, which: &str) -> u16 {
        let request = &self.template["spec"]["containers"][0][which]["httpGet"];
        self.container.api(port_number(&self.template, &request["port"])).get(text(&request["path"])).await.status
    }

    fn api(&self) -> signet_testkit::Api {
        self.container.api(port_number(&self.template, &json!("http")))
    }
}

#[tokio::test]
async fn the_single_overlay_serves_from_its_volume_and_logs_no_credentials() {
    let manifests = Manifests::render(&path("k8s/overlays/single")).await;
    let pod = manifests.start_pod("", &Vec::new()).await;
    let data = items(&pod.template["spec"]["volumes"]).find(|volume| volume["name"] == "data").unwrap();
    assert!(data["emptyDir"].is_null());
    manifests.get("PersistentVolumeClaim", text(&data["persistentVolumeClaim"]["claimName"]));

    pod.api().verify(&pod.api().admin_token().await).await.expect(200);
    let log = pod.container.process.terminate().await;
    assert!(log.status.success());
    let log = log.stdout + &log.stderr;
    assert!([ADMIN_SECRET, ADMIN_PASSWORD, SECRET].iter().all(|secret| !log.contains(secret)), "{log}");
}

#[tokio::test]
async fn pods_of_the_room_overlay_drain_before_they_stop_and_stay_in_service_without_the_database() {
    let overlay = path("k8s/overlays/room");
    let (manifests, database) = tokio::join!(Manifests::render(&overlay), Database::postgres());
    let ((_shards, names), url) = (manifests.start_shards().await, database.url());
    let (leaving, staying) = tokio::join!(manifests.start_pod(&url, &names), manifests.start_pod(&url, &names));
    eventually(PATIENCE, async || is_settled(&staying.api(), 2, 3).await).await;
    let token = staying.api().admin_token().await;

    leaving.container.process.begin_termination();
    eventually(PATIENCE, async || leaving.probe("readinessProbe").await == 503).await;
    assert_eq!(leaving.probe("livenessProbe").await, 200);
    leaving.api().verify(&token).await.expect(200);
    assert!(leaving.container.process.wait().await.status.success());

    database.stop().await;
    eventually(PATIENCE, async || staying.api().get("/readyz").await.status == 503).await;
    assert_eq!((staying.probe("livenessProbe").await, staying.probe("readinessProbe").await), (200, 200));
    assert_eq!(staying.api().verify(&token).await.expect(200).header("x-auth-stale"), Some("1"));
}

#[tokio::test]
async fn the_multi_room_overlays_form_one_group_by_pod_or_host_address() {
    let copy = temp_dir();
    Program::find("cp", "coreutils").arg("-r").arg(path("k8s")).arg(copy.path()).run().await;
    let common = "k8s/overlays/multi-room/common/kustomization.yaml";
    let with_host_port = rewrite(&read(common), &[("# components:\n# ", "components:\n")]);
    std::fs::write(copy.path().join(common), with_host_port).unwrap();

    let database = Database::postgres().await;
    let mut rooms = Vec::new();
    for (root, name) in [(path(""), "east"), (path(""), "west"), (copy.path().into(), "north")] {
        let manifests = Manifests::render(&root.join("k8s/overlays/multi-room").join(name)).await;
        let (shards, names) = manifests.start_shards().await;
        let pod = manifests.start_pod(&database.url(), &names).await;
        assert_eq!(pod.template.to_string().contains("status.hostIP"), name == "north");
        rooms.push((pod, shards));
    }
    let (east, north) = (rooms[0].0.api(), rooms[2].0.api());
    eventually(PATIENCE, async || is_settled(&east, 3, 9).await).await;
    let status = north.admin_get("/cluster").await.json;
    assert_eq!(items(&status["rooms"]).map(|room| text(&room["name"])).collect::<Vec<_>>(), ["east", "north", "west"]);
    north.verify(&east.admin_token().await).await.expect(200);
}

#[tokio::test]
async fn the_documented_prometheus_rule_holds_the_alerts() {
    let script = format!("kubectl() {{ cat; }}\n{}", commands("docs/kubernetes.md", "Monitoring").concat());
    let applied = yaml_documents(&shell(&script).dir(path("")).run().await).await;
    assert_eq!(applied[0]["spec"], yaml_documents(&read("deploy/monitoring/alerts.yml")).await[0]);
}

#[tokio::test]
async fn the_example_job_registers_the_client_of_the_example_sidecar() {
    let ((job, first), (service, second)) = tokio::join!(
        Manifests::validated(Path::new("k8s/examples/apply")),
        Manifests::validated(Path::new("k8s/examples/sidecar"))
    );
    assert!(first.lines().chain(second.lines()).all(|line| line.contains(" passed ")), "{first}{second}");
    let (node, dir, [listen, ops]) =
        (Node::builder(BINARY).start().await, temp_dir(), [Port::reserve(), Port::reserve()]);
    let mounts = format!("{}/", dir.path().display());
    let setup = text(&job.all("ConfigMap").next().unwrap()["data"]["setup.toml"]).replace("/run/", &mounts);
    for (file, content) in [("setup/setup.toml", &*setup), ("setup-secrets/sidecar", SECRET), ("signet/secret", SECRET)]
    {
        std::fs::create_dir(dir.path().join(file).parent().unwrap()).unwrap();
        std::fs::write(dir.path().join(file), content).unwrap();
    }
    let run = |container: &Value, addresses: &[(&str, &str)]| {
        assert_eq!(container["image"], IMAGE);
        let args = items(&container["args"]).map(text).collect::<Vec<_>>().join(" ");
        let args = rewrite(&args, &[&[("/run/", &*mounts), ("http://signet.signet", node.url())], addresses].concat());
        Program::at(BINARY).args(args.split(' '))
    };
    let apply = &job.get("Job", "signet-apply")["spec"]["template"]["spec"]["containers"][0];
    run(apply, &[]).env(text(&apply["env"][0]["name"]), ADMIN_SECRET).run().await;

    let sidecar = &service.get("Deployment", "orders")["spec"]["template"]["spec"]["initContainers"][0];
    let [listen, ops] = [&listen, &ops].map(|port| port.address().to_string());
    let process = run(sidecar, &[("127.0.0.1:8081", &listen), ("0.0.0.0:9464", &ops)]).spawn();
    let [listen, ops] = [listen, ops].map(|address| Api::new(&format!("http://{address}")));
    process
        .wait_until(|| async { ops.get(text(&sidecar["startupProbe"]["httpGet"]["path"])).await.status == 200 })
        .await;
    listen.verify(&node.admin_token().await).await.expect(200);
}
