//! `groupwave prose`: the ProSe key server, its client, and a lab's certificates.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;

use super::serve::{self, Watch};
use super::session::stop_on_ctrl_c;
use super::{Status, print};
use crate::cipher::Eea;
use crate::keys::store::Store;
use crate::keys::{KeyEditor, KeyFile, Layer2Id, ProseGroup};
use crate::server::prose::{Client, Config, Server};
use crate::server::{Authority, Credentials, Error, Subject};

/// Runs the ProSe Key Management Function, and fetches group keys from it.
#[derive(clap::Args)]
#[command(after_help = "Example:
  groupwave prose certificates alice bob --out lab
  groupwave prose serve lab/kmf.toml &
  groupwave prose fetch --cert lab/alice.pem --group 1 --keys alice.toml")]
pub(super) struct Prose {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Makes a lab's authority, certificates and configuration. What is there already is kept.
    #[command(after_help = "Example: groupwave prose certificates alice bob --out lab")]
    Certificates {
        /// The members' names.
        members: Vec<String>,
        /// The folder for the files.
        #[arg(long, value_name = "DIR", default_value = "lab")]
        out: PathBuf,
        /// A name or address by which members reach the server, beside loopback.
        #[arg(long, value_name = "NAME")]
        host: Vec<String>,
    },
    /// Runs the key server until Ctrl-C. Changes to the file's groups take effect as it runs.
    #[command(after_help = "Example: groupwave prose serve lab/kmf.toml")]
    Serve {
        /// The server's configuration.
        config: PathBuf,
    },
    /// Fetches a member's PGKs into a key file.
    #[command(
        after_help = "Example: groupwave prose fetch --cert lab/alice.pem --group 1 --keys alice.toml"
    )]
    Fetch(Fetch),
    /// Asks the server to send no more keys for some groups.
    #[command(after_help = "Example: groupwave prose stop --cert lab/alice.pem --group 1")]
    Stop(Member),
}

#[derive(clap::Args)]
struct Member {
    /// The key server.
    #[arg(long, value_name = "HOST[:PORT]", default_value = "127.0.0.1:8443")]
    server: String,
    /// The member's certificate.
    #[arg(long, value_name = "FILE")]
    cert: PathBuf,
    /// Its private key. [default: the certificate's name, with .key]
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// The authority that signed the server's certificate. [default: ca.pem beside the certificate]
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// The groups.
    #[arg(long, value_name = "ID", required = true, value_delimiter = ',')]
    group: Vec<Layer2Id>,
    /// The UDP port at which to take MIKEY. [default: 2269, or any if the server is on this machine]
    #[arg(long, value_name = "PORT")]
    mikey_port: Option<u16>,
}

#[derive(clap::Args)]
struct Fetch {
    #[command(flatten)]
    member: Member,
    /// The key file to make or update. Its other groups stay.
    #[arg(long, value_name = "FILE", default_value = "keys.toml")]
    keys: PathBuf,
    /// Offer only these algorithms. [default: 0,1,2,3]
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = clap::value_parser!(u8).range(0..4))]
    eea: Vec<u8>,
    /// Stay until Ctrl-C, and keep the file up to date.
    #[arg(long)]
    follow: bool,
}

impl Prose {
    pub fn run(self) -> Result<Status> {
        match self.command {
            Command::Certificates { members, out, host } => certificates(&members, &out, &host)?,
            Command::Serve { config } => serve(&config)?,
            Command::Fetch(fetch) => fetch.run()?,
            Command::Stop(member) => {
                member.client()?.stop(&member.group)?;
                print("The server will send no more keys for these groups.\n")?;
            }
        }
        Ok(Status::Done)
    }
}

fn certificates(members: &[String], folder: &Path, hosts: &[String]) -> Result<()> {
    let subjects: Vec<_> = [Subject::Server(hosts)]
        .into_iter()
        .chain(members.iter().map(|name| Subject::Member(name)))
        .collect();
    subjects
        .iter()
        .try_for_each(|subject| subject.stem().map(drop))?;
    let authority = Authority::open(folder)?;
    for subject in subjects {
        match authority.issue_files(subject, folder)? {
            (path, true) => print(format_args!("Made {} and its key.\n", path.display()))?,
            (path, false) => print(format_args!(
                "Kept {}; for a new one, remove it and its key.\n",
                path.display()
            ))?,
        }
    }
    let config = format!(
        "# A ProSe key server. Paths count from this file's folder.\n\
         listen = \"127.0.0.1:8443\"\n\n\
         [[group]]\nid = 1\neea = 2\n\
         members = {members:?}   # the names in their certificates\n\
         pgk_seconds = 86400   # for how long each PGK sends\n"
    );
    serve::offer_config(&folder.join("kmf.toml"), &config, "prose")
}

fn serve(path: &Path) -> Result<()> {
    let (control, log, watch) = (
        stop_on_ctrl_c(),
        serve::log(),
        Watch::new(vec![path.to_owned()]),
    );
    let config = Config::read(path)?;
    let credentials = Credentials::read(&config.certificate, &config.key, &config.ca)?;
    let server = Server::start(
        &config,
        &credentials,
        &Store::in_folder(&config.state),
        log.clone(),
    )?;
    log(&format!(
        "listening on https://{}, with MIKEY from UDP {}",
        server.address(),
        server.mikey_address()
    ));
    watch.run(
        &control,
        &log,
        || server.check(),
        || server.reconfigure(&Config::read(path)?),
    )
}

impl Member {
    fn client(&self) -> Result<Client, Error> {
        let key = self.key.clone().unwrap_or(self.cert.with_extension("key"));
        let ca = self
            .ca
            .clone()
            .unwrap_or(self.cert.with_file_name("ca.pem"));
        Client::new(
            &self.server,
            &Credentials::read(&self.cert, &key, &ca)?,
            self.mikey_port,
        )
    }
}

impl Fetch {
    fn run(&self) -> Result<()> {
        let mut keys = KeyEditor::open_or_start(&self.keys)?.keys().clone();
        let mut client = self.member.client()?;
        if !self.eea.is_empty() {
            client.offer(&Vec::from_iter(
                self.eea
                    .iter()
                    .filter_map(|&number| Eea::from_number(number)),
            ));
        }
        let fetched = client.fetch(&self.member.group, &mut keys);
        self.save(&keys)?;
        fetched?;
        for group in self.groups(&keys) {
            let pgks: Vec<_> = group
                .keys()
                .iter()
                .map(|key| format!("PGK {} until {}", key.id, key.expires))
                .collect();
            print(format_args!(
                "Group {}: member {}, {}, {}.\n",
                group.id,
                group.member,
                group.eea,
                pgks.join(", ")
            ))?;
        }
        print(format_args!("The keys are in {}.\n", self.keys.display()))?;
        if self.follow {
            let control = stop_on_ctrl_c();
            while !control.is_stopped() {
                match client.follow(&mut keys, Duration::from_millis(100)) {
                    Ok(None) => {}
                    Ok(Some(update)) => self
                        .save(&keys)
                        .and_then(|()| Ok(print(format_args!("{update}\n"))?))?,
                    // The server calls again.
                    Err(error @ Error::Unreachable(..)) => print(format_args!("{error}\n"))?,
                    Err(error) => return Err(error.into()),
                }
            }
        }
        Ok(())
    }

    fn groups<'a>(&self, keys: &'a KeyFile) -> impl Iterator<Item = &'a ProseGroup> {
        keys.prose_groups()
            .iter()
            .filter(|group| self.member.group.contains(&group.id))
    }

    /// Puts the groups asked for into the file as it is now, if that changes anything.
    fn save(&self, keys: &KeyFile) -> Result<()> {
        let mut file = KeyEditor::open_or_start(&self.keys)?;
        let changed: Vec<_> = self
            .groups(keys)
            .filter(|&group| file.keys().prose_group(group.id) != Some(group))
            .collect();
        changed
            .iter()
            .try_for_each(|group| file.set_prose_group(group))?;
        if !changed.is_empty() {
            file.save()?;
        }
        Ok(())
    }
}
