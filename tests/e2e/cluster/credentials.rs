//! Nodes and workers log in to NATS in each way that it offers, and keep their secrets to themselves.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use nkeys::KeyPair;
use serde_json::{Value, json};
use terrain_tests::harness::cluster::{BackgroundProcess, Nats, server_address, start_node};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;

/// With this the NATS client logs all that it does.
const VERBOSE_LOG: &str = "terraind=debug,async_nats=trace";

/// A folder with a source and the credentials, for a node and a worker.
struct Client {
    share: Sandbox,
    /// No output may have any of these.
    secrets: Vec<String>,
}

impl Client {
    fn new(secrets: &[&str]) -> Self {
        let mut share = Sandbox::default();
        share.env.push(("RUST_LOG", VERBOSE_LOG.into()));
        RasterGrid::utm(600, 300, 30.0).write_heights(&share.path("dem.tif"), mountains);
        Self { share, secrets: secrets.iter().map(|&secret| secret.into()).collect() }
    }

    fn write_scene(&self, url: &str, keys: &str) {
        let screen = "[[screen]]\nsize = [32, 32]\nnode = 'a'\n";
        self.share.write("scene.toml", format!("{DEM}{screen}[cluster]\nnats = '{url}'\n{keys}"));
    }

    #[track_caller]
    fn assert_has_no_secret(&self, output: &str) {
        for secret in &self.secrets {
            assert!(!output.contains(secret), "{:?}", output.lines().find(|line| line.contains(secret)));
        }
    }

    /// Asserts that a node leads, and has a worker help with its bake.
    #[track_caller]
    fn assert_accepted(&self, url: &str, keys: &str) {
        self.write_scene(url, keys);
        let mut sandbox = Sandbox::default();
        sandbox.env.push(("RUST_LOG", VERBOSE_LOG.into()));
        let worker =
            BackgroundProcess::worker(sandbox, &format!("--config '{}'", self.share.path("scene.toml").display()));
        let node = start_node(&self.share, &self.share, "a");
        let status = node.wait().to_string();
        assert!(worker.log().contains("took part"));
        let check = self.share.run("terraind", "check --config scene.toml --json").success();
        for output in [status, check, node.try_ctl("scene export").success(), node.log(), worker.log()] {
            self.assert_has_no_secret(&output);
        }
    }

    /// Asserts that a node and a worker both end with a message that has these words.
    #[track_caller]
    fn assert_refused(&self, url: &str, keys: &str, words: &[&str]) {
        self.write_scene(url, keys);
        for arguments in ["--config scene.toml --headless --node a", "worker --config scene.toml"] {
            let output = self.share.run("terraind", arguments);
            self.assert_has_no_secret(&output.stderr);
            output.assert_failed(1, words);
        }
    }
}

#[test]
fn a_user_and_password_come_from_a_file_or_from_the_url_where_they_are_percent_decoded() {
    let address = server_address();
    let nats = Nats::one_server(&address, "authorization { user: 'wall@hall', password: 'sesame:/@,%41 ü' }");
    let client = Client::new(&["sesame", "barley"]);
    client.assert_accepted(&format!("nats://wall%40hall:sesame%3A%2F%40%2C%2541%20%C3%BC@{address}"), "");
    client.assert_refused(&format!("nats://wall%40hall:barley,barley/#barley@{address}"), "", &["credentials"]);
    client.assert_refused(&format!("nats://wall:barley%FF@{address}"), "", &["%25"]);
    client.assert_refused(&format!("http://wall:barley@{address}"), "", &["no NATS URL"]);

    client.share.write("password", "sesame:/@,%41 ü\r\n");
    client.share.write("wrong", "barley");
    client.assert_refused(&nats.url, "user = 'wall@hall'\npassword_file = 'wrong'", &["credentials"]);
    client.write_scene(&nats.url, "user = 'wall@hall'\npassword_file = 'password'");
    client.share.run("terraind", "bake --config scene.toml --json").json();
    client.share.run("terraind", "--config scene.toml --headless").assert_failed(1, &["--node"]);
}

#[test]
fn a_token_comes_from_a_file_or_from_any_of_the_urls() {
    let address = server_address();
    let nats = Nats::one_server(&address, "authorization { token: 'sesame/+=' }");
    let client = Client::new(&["sesame"]);
    client.assert_accepted(&format!("{},nats://sesame%2F%2B%3D@{address}", nats.url), "");
    client.assert_refused(&nats.url, "", &["credentials"]);
    client.share.write("token", "sesame/+=\n");
    client.write_scene(&nats.url, "token_file = 'token'");
    client.share.run("terraind", "bake --config scene.toml --json").json();
}

#[test]
fn an_nkey_logs_in_with_its_seed() {
    let [user, stranger] = [(); 2].map(|()| KeyPair::new_user());
    let settings = format!("authorization {{ users: [{{ nkey: {} }}] }}", user.public_key());
    let nats = Nats::one_server(&server_address(), &settings);
    let [seed, wrong_seed] = [&user, &stranger].map(|key| key.seed().unwrap());
    let client = Client::new(&[&seed, &wrong_seed]);
    // `nk -gen user -pubout` writes the public key after the seed.
    client.share.write("user.nk", format!("{seed}\n{}\n", user.public_key()));
    client.share.write("stranger.nk", wrong_seed);
    client.share.write("public.nk", user.public_key());
    client.assert_accepted(&nats.url, "credentials_file = 'user.nk'");
    client.assert_refused(&nats.url, "credentials_file = 'stranger.nk'", &["credentials"]);
    client.assert_refused(&nats.url, "credentials_file = 'public.nk'", &["public.nk", ".creds"]);
}

/// Returns a JWT in the form of NATS. `claims` has its type and limits.
fn jwt(issuer: &KeyPair, subject: &KeyPair, mut claims: Value) -> String {
    claims["version"] = 2.into();
    let header = json!({"typ": "JWT", "alg": "ed25519-nkey"});
    let body = json!({"iat": 1, "iss": issuer.public_key(), "sub": subject.public_key(), "nats": claims});
    let signed = [header, body].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(issuer.sign(signed.as_bytes()).unwrap()))
}

/// Returns a `.creds` file for a user of an account, as it is on Windows. The user may send less than the server takes.
fn creds_file(account: &KeyPair, user: &KeyPair) -> String {
    let jwt = jwt(account, user, json!({"type": "user", "subs": -1, "data": -1, "payload": 8192}));
    let block = |title: &str, text: &str| format!("-----BEGIN {title}-----\r\n{text}\r\n------END {title}------\r\n");
    let blocks = [block("NATS USER JWT", &jwt), block("USER NKEY SEED", &user.seed().unwrap())];
    blocks.join("\r\n***** IMPORTANT *****\r\nKeep the seed secret.\r\n\r\n")
}

#[test]
fn a_creds_file_logs_in_to_its_account() {
    let operator = KeyPair::new_operator();
    let [system, account, unknown_account] = [(); 3].map(|()| KeyPair::new_account());
    let limits =
        json!({"subs": -1, "data": -1, "payload": -1, "conn": -1, "disk_storage": -1, "streams": -1, "consumer": -1});
    let settings = format!(
        "operator: '{}'\nsystem_account: {system_key}\nresolver: MEMORY\nresolver_preload {{ {system_key}: '{}', {}: '{}' }}",
        jwt(&operator, &operator, json!({"type": "operator"})),
        jwt(&operator, &system, json!({"type": "account"})),
        account.public_key(),
        jwt(&operator, &account, json!({"type": "account", "limits": limits})),
        system_key = system.public_key(),
    );
    let nats = Nats::one_server(&server_address(), &settings);
    let user = KeyPair::new_user();
    let client = Client::new(&[&user.seed().unwrap()]);
    client.share.write("user.creds", creds_file(&account, &user));
    client.share.write("unknown.creds", creds_file(&unknown_account, &user));
    client.assert_accepted(&nats.url, "credentials_file = 'user.creds'");
    client.assert_refused(&nats.url, "credentials_file = 'unknown.creds'", &["credentials"]);
}

/// Writes `NAME.pem` and `NAME.key`. The flags may name an authority, without which the certificate signs itself.
fn write_certificate(sandbox: &Sandbox, name: &str, flags: &str) {
    let key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
    sandbox
        .run("openssl", &format!("req -x509 {key} -subj /CN={name} -keyout {name}.key -out {name}.pem {flags}"))
        .success();
}

#[test]
fn a_client_certificate_logs_in_over_tls() {
    let address = server_address();
    let client = Client::new(&["PRIVATE KEY"]);
    let signed = "-CA authority.pem -CAkey authority.key -addext basicConstraints=CA:FALSE";
    let host = address.split_once(':').unwrap().0;
    write_certificate(&client.share, "authority", "");
    write_certificate(&client.share, "server", &format!("{signed} -addext subjectAltName=IP:{host}"));
    write_certificate(&client.share, "node", signed);
    write_certificate(&client.share, "stranger", "");
    let folder = client.share.root().display();
    let files =
        format!("cert_file: '{folder}/server.pem', key_file: '{folder}/server.key', ca_file: '{folder}/authority.pem'");
    let _nats = Nats::one_server(&address, &format!("tls {{ {files}, verify: true, timeout: 60 }}"));

    let url = format!("tls://{address}");
    let keys = |authority: &str, name: &str| {
        format!("tls_ca = '{authority}.pem'\ntls_cert = '{name}.pem'\ntls_key = '{name}.key'")
    };
    client.assert_accepted(&url, &keys("authority", "node"));
    client.assert_refused(&url, &keys("stranger", "node"), &["tls_ca"]);
    client.assert_refused(&url, &keys("authority", "stranger"), &["tls_cert"]);
    client.assert_refused(&url, "tls_ca = 'authority.pem'", &["tls_cert"]);
    client.assert_refused(&url, &keys("authority", "missing"), &["missing.pem"]);
}
