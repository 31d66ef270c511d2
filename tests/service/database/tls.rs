//! Gives the same URLs and variables to `psql` and to the server, and compares what they do.

use std::fs;
use std::process::Command;

use self::Outcome::{Encrypted, Plain, Refused};
use super::Starting;
use crate::postgres::{Postgres, succeed, unprivileged};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Outcome<'a> {
    Plain,
    Encrypted,
    /// With words of the server's complaint.
    Refused(&'a str),
}

/// The URL's query, then any variables after spaces; what `psql` does; and what the server does.
type Row<'a> = (&'a str, Outcome<'a>, Outcome<'a>);

const NO: Outcome = Refused("");
const UNTRUSTED: Outcome = Refused("not signed by a trusted authority");
const NO_TLS: Outcome = Refused("does not offer TLS");
const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

/// A Postgres with certificates in its folder. The system is made to trust the authority `public`.
struct Bench(Postgres);

impl Bench {
    fn start() -> Self {
        let bench = Self(Postgres::start());
        for authority in ["ours", "theirs", "public"] {
            bench.certify(authority, "");
        }
        for (home, authority) in [("trusts-ours", "ours"), ("trusts-theirs", "theirs")] {
            let folder = bench.0.folder.path();
            fs::create_dir_all(folder.join(home).join(".postgresql")).unwrap();
            let root = folder.join(home).join(".postgresql/root.crt");
            fs::copy(folder.join(format!("{authority}.crt")), root).unwrap();
        }
        bench
    }

    fn openssl(&self, arguments: &str) {
        let mut openssl = unprivileged("openssl", self.0.folder.path());
        succeed(openssl.args(arguments.split_whitespace()), "");
    }

    fn certify(&self, name: &str, more: &str) {
        self.openssl(&format!(
            "req -x509 {NEW_KEY} -days 2 -subj /CN={name} -keyout {name}.key -out {name}.crt {more}"
        ));
    }

    fn issue(&self, name: &str, authority: &str) {
        let extensions = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
        self.certify(name, &format!("-CA {authority}.crt -CAkey {authority}.key {extensions}"));
    }

    /// Restarts with this certificate, and with `access` as the one line of `pg_hba.conf` for TCP.
    fn serve(&self, name: &str, access: &str) {
        let data = self.0.folder.path().join("data");
        let settings = format!(
            "ssl = on\nssl_cert_file = '../{name}.crt'\nssl_key_file = '../{name}.key'\nssl_ca_file = '../ours.crt'\n"
        );
        fs::write(data.join("postgresql.auto.conf"), settings).unwrap();
        fs::write(data.join("pg_hba.conf"), format!("local all all trust\n{access}\n")).unwrap();
        self.0.control("restart");
    }

    #[track_caller]
    fn compare(&self, rows: &[Row]) {
        let mut wrong = Vec::new();
        for &(given, of_psql, of_server) in rows {
            let (query, variables) = given.split_once(' ').unwrap_or((given, ""));
            let url = format!("{}?{query}", self.0.url());
            let folder = self.0.folder.path();
            let prepare = |command: &mut Command| {
                command.current_dir(folder).env("HOME", folder).env_remove("SSL_CERT_DIR");
                command.env("SSL_CERT_FILE", folder.join("public.crt"));
                command.envs(variables.split(' ').filter_map(|pair| pair.split_once('=')));
            };
            let psql = self.psql(&url, prepare);
            if psql != of_psql {
                wrong.push(format!("psql with {given}: {psql:?}"));
            }
            let mut server = Starting::with(&url, prepare);
            match (server.outcome(), of_server) {
                (Err(log), Refused(words)) if log.contains(words) => {}
                (Ok(_), _) if self.newest_connection() == of_server => {}
                (outcome, _) => wrong.push(format!("the server with {given}: {outcome:?}")),
            }
        }
        assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    }

    fn psql(&self, url: &str, prepare: impl Fn(&mut Command)) -> Outcome<'static> {
        let mut psql = self.0.program("psql");
        prepare(&mut psql);
        let question = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
        match &psql.args(["-wAtXc", question, url]).output().unwrap().stdout[..] {
            b"t\n" => Encrypted,
            b"f\n" => Plain,
            _ => NO,
        }
    }

    fn newest_connection(&self) -> Outcome<'static> {
        let ssl = self.0.sql(
            "SELECT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
             WHERE application_name = 'allotter' ORDER BY backend_start DESC LIMIT 1",
        );
        if ssl == "t" { Encrypted } else { Plain }
    }

    /// What `psql` does with something that it learnt in version 16, and refused before.
    fn since_16(&self, outcome: Outcome<'static>) -> Outcome<'static> {
        let version: u32 = self.0.sql("SHOW server_version_num").parse().unwrap();
        if version >= 160_000 { outcome } else { NO }
    }
}

const ANYONE: &str = "host all all 127.0.0.1/32 trust";

#[test]
#[ignore = "needs openssl"]
fn no_demand_for_encryption_ends_in_plain_text() {
    Bench::start().compare(&[
        ("", Plain, Plain),
        ("sslmode=allow", Plain, Plain),
        ("channel_binding=prefer&gssencmode=disable", Plain, Plain),
        ("sslmode=disable PGSSLMODE=require", Plain, Plain),
        ("sslmode=require", NO, NO_TLS),
        ("ssl=true", NO, NO_TLS),
        ("requiressl=1", NO, NO_TLS),
        (" PGSSLMODE=require", NO, NO_TLS),
        (" PGREQUIRESSL=1", NO, NO_TLS),
        ("sslrootcert=system&sslmode=verify-full", NO, NO_TLS),
        ("ssl=1", NO, Refused("use `sslmode`")),
        ("sslMode=require", NO, Refused("did you mean `sslmode`?")),
        ("ssl_mode=require", NO, Refused("did you mean `sslmode`?")),
        ("sslmdoe=require", NO, Refused("did you mean `sslmode`?")),
        ("tls=true", NO, Refused("TLS is set with `sslmode`")),
        ("sslmode=required", NO, Refused("must be one of")),
        ("sslmode=", NO, Refused("must be one of")),
        (" PGSSLMODE=verify_full", NO, Refused("PGSSLMODE")),
        ("channel_binding=require", NO, Refused("`channel_binding`")),
        (" PGCHANNELBINDING=require", NO, Refused("PGCHANNELBINDING")),
        ("gssencmode=require", NO, Refused("`gssencmode`")),
        ("require_auth=scram-sha-256", NO, Refused("`require_auth`")),
        (" PGSERVICE=production", NO, Refused("PGSERVICE")),
        // Here they differ on purpose.
        ("pool_timeout=5", NO, Plain),
    ]);
}

#[test]
#[ignore = "needs openssl"]
fn only_the_given_authorities_are_trusted() {
    let bench = Bench::start();
    bench.issue("database", "ours");
    bench.serve("database", ANYONE);
    let misnamed =
        |mode| format!("sslmode={mode}&sslrootcert=ours.crt&host=db.test&hostaddr=127.0.0.1");
    bench.compare(&[
        ("", Encrypted, Encrypted),
        ("sslmode=disable", Plain, Plain),
        ("sslmode=allow", Plain, Plain),
        ("sslmode=require", Encrypted, Encrypted),
        ("ssl=true", Encrypted, Encrypted),
        ("sslmode=require&sslrootcert=ours.crt", Encrypted, Encrypted),
        ("sslmode=require&sslrootcert=theirs.crt", NO, UNTRUSTED),
        ("sslmode=require PGSSLROOTCERT=theirs.crt", NO, UNTRUSTED),
        ("sslmode=require HOME=trusts-theirs", NO, UNTRUSTED),
        ("sslmode=require&sslrootcert=ours.key", NO, Refused("must hold PEM certificates")),
        ("sslmode=verify-ca", NO, Refused("needs the authority's certificate")),
        ("sslmode=verify-full", NO, UNTRUSTED),
        ("sslmode=verify-full HOME=trusts-ours", Encrypted, Encrypted),
        ("sslmode=verify-full&sslrootcert=ours.crt HOME=trusts-theirs", Encrypted, Encrypted),
        (" PGSSLMODE=verify-full PGSSLROOTCERT=ours.crt", Encrypted, Encrypted),
        ("sslmode=verify-full&sslrootcert=system", NO, UNTRUSTED),
        (&misnamed("verify-ca"), Encrypted, Encrypted),
        (&misnamed("verify-full"), NO, Refused("subjectAltName")),
        ("sslmode=require&ssl_min_protocol_version=TLSv1.3", Encrypted, Encrypted),
        ("sslmode=require&ssl_max_protocol_version=TLSv1.2", Encrypted, Encrypted),
        // Here they differ on purpose.
        ("sslmode=require&sslrootcert=missing.crt", Encrypted, Refused("missing.crt")),
        ("sslmode=prefer&sslrootcert=theirs.crt", Plain, UNTRUSTED),
        ("sslmode=require&sslcrl=revoked.crl", Encrypted, Refused("revocation")),
        ("ssl-mode=VERIFY-CA&ssl-ca=ours.crt", NO, Encrypted),
    ]);

    bench.issue("hosted", "public");
    bench.serve("hosted", ANYONE);
    bench.compare(&[
        ("sslmode=verify-ca&sslrootcert=ours.crt", NO, UNTRUSTED),
        ("sslmode=verify-full&sslrootcert=ours.crt", NO, UNTRUSTED),
        ("sslmode=verify-full HOME=trusts-ours", NO, UNTRUSTED),
        ("sslmode=verify-full&sslrootcert=system", bench.since_16(Encrypted), Encrypted),
        ("sslrootcert=system", Encrypted, Encrypted),
        ("sslmode=verify-ca&sslrootcert=system", NO, Refused("needs `sslmode=verify-full`")),
        // Here they differ on purpose.
        ("sslmode=verify-full", NO, Encrypted),
    ]);
}

#[test]
#[ignore = "needs openssl"]
fn home_made_certificates_work_or_the_cure_is_named() {
    let bench = Bench::start();
    bench.certify("itself", "-addext subjectAltName=IP:127.0.0.1");
    bench.serve("itself", ANYONE);
    bench.compare(&[
        ("sslmode=require", Encrypted, Encrypted),
        ("sslmode=verify-full&sslrootcert=itself.crt", Encrypted, Encrypted),
        ("sslmode=verify-ca&sslrootcert=ours.crt", NO, Refused("give that very one")),
    ]);

    bench.openssl(&format!("req {NEW_KEY} -subj /CN=127.0.0.1 -keyout old.key -out old.csr"));
    let sign = "x509 -req -in old.csr -CA ours.crt -CAkey ours.key -days 2 -out old.crt";
    bench.openssl(sign);
    // From 3.2 on, OpenSSL no longer makes version 1 in this way.
    let mut show = unprivileged("openssl", bench.0.folder.path());
    if succeed(show.args(["x509", "-in", "old.crt", "-text"]), "").contains("Version: 1") {
        bench.serve("old", ANYONE);
        bench.compare(&[
            ("", Encrypted, Encrypted),
            ("sslmode=require&ssl_max_protocol_version=TLSv1.2", Encrypted, Encrypted),
            ("sslmode=require&sslrootcert=ours.crt", Encrypted, Refused("X.509 version 1")),
            ("sslmode=verify-ca&sslrootcert=ours.crt", Encrypted, Refused("-extfile")),
        ]);
    }
    fs::write(bench.0.folder.path().join("cure"), "subjectAltName=IP:127.0.0.1").unwrap();
    bench.openssl(&format!("{sign} -extfile cure"));
    bench.serve("old", ANYONE);
    bench.compare(&[("sslmode=verify-full&sslrootcert=ours.crt", Encrypted, Encrypted)]);
}

#[test]
#[ignore = "needs openssl"]
fn the_servers_rules_of_access_are_met() {
    let bench = Bench::start();
    bench.issue("database", "ours");
    bench.issue("allotter", "ours");
    bench.serve("database", "hostssl all all 127.0.0.1/32 cert");
    bench.compare(&[
        ("sslcert=allotter.crt&sslkey=allotter.key", Encrypted, Encrypted),
        ("sslmode=allow PGSSLCERT=allotter.crt PGSSLKEY=allotter.key", Encrypted, Encrypted),
        ("sslcert=theirs.crt&sslkey=theirs.key&sslmode=require", NO, NO),
        ("sslcert=allotter.crt&sslmode=require", NO, Refused("needs `sslkey`")),
        ("", NO, Refused("client certificate")),
    ]);

    bench.serve("database", "hostnossl all all 127.0.0.1/32 trust");
    bench.compare(&[("", Plain, Plain), ("sslmode=require", NO, Refused("pg_hba.conf"))]);

    bench.0.sql("SET password_encryption = 'scram-sha-256'; ALTER ROLE allotter PASSWORD 'a+b/c'");
    let mut write = unprivileged("sh", bench.0.folder.path());
    succeed(write.args(["-c", "umask 077; cat > passwords"]), "127.0.0.1:*:*:allotter:a+b/c\n");
    bench.serve("database", "hostssl all all 127.0.0.1/32 scram-sha-256");
    bench.compare(&[
        ("password=a+b%2Fc", Encrypted, Encrypted),
        (" PGPASSWORD=a+b/c", Encrypted, Encrypted),
        (" PGPASSFILE=passwords", Encrypted, Encrypted),
        ("password=wrong", NO, Refused("password authentication failed")),
        // Here they differ on purpose.
        ("password=a+b%2Fc&channel_binding=require", Encrypted, Refused("verify-full")),
    ]);
}
