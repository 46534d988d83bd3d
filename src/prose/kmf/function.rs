//! The ProSe Key Management Function (TS 33.303 clauses 6.2.3.3.2.2 and 6.2.3.3.2.3).

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::delivery::{self, PgkName};
use super::group::{Group, GroupPolicy};
use super::messages::{CONTENT_TYPE, Grant, KeyRequest, KeyResponse, Refusal, algorithm_bit};
use crate::http::{Request, Response, printable};
use crate::keys::{Layer2Id, SessionKey};
use crate::mikey::{
    self, Counter, Datagram, Journal, Message, MessageKeys, Outbox, Peer, Received, Service,
};

/// What the operator has decided.
#[derive(Clone, Debug)]
pub(crate) struct Policy {
    pub fqdn: String,
    /// A member whose PMK is older than this is asked for a new Key Request.
    pub pmk_seconds: u64,
    pub groups: Vec<GroupPolicy>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct State {
    groups: BTreeMap<Layer2Id, Group>,
    /// Those who are sent keys, by the name in their certificates.
    members: BTreeMap<String, Member>,
}

#[derive(Serialize, Deserialize)]
struct Member {
    address: SocketAddr,
    groups: BTreeSet<Layer2Id>,
    pmk_id: u64,
    pmk: SessionKey<32>,
    /// When the PMK was made; zero once the member has to come back for other reasons.
    issued: u64,
    counter: Counter,
    /// Whether each PGK is delivered or deleted is settled when its message is made.
    #[serde(skip)]
    outbox: Outbox<PgkName>,
    #[serde(skip)]
    triggered: bool,
}

pub(crate) struct Kmf {
    policy: Policy,
    state: State,
    /// Whose each PMK identity is.
    pmk_owners: HashMap<u64, String>,
    journal: Journal,
}

impl Kmf {
    pub fn new(policy: Policy, state: State, now: Duration) -> Self {
        let pmk_owners = state
            .members
            .iter()
            .map(|(name, member)| (member.pmk_id, name.clone()))
            .collect();
        let mut kmf = Self {
            policy: policy.clone(),
            state,
            pmk_owners,
            journal: Journal::default(),
        };
        // Verifications are not saved, so after a restart everything is sent once more.
        let groups = kmf.state.groups.iter();
        let all: Vec<(Layer2Id, Vec<u8>)> = groups
            .map(|(&id, group)| {
                (
                    id,
                    group
                        .withdrawn
                        .keys()
                        .copied()
                        .chain(group.pgks.iter().map(|pgk| pgk.id))
                        .collect(),
                )
            })
            .collect();
        all.iter()
            .for_each(|(group, ids)| kmf.announce(*group, ids));
        kmf.set_policy(policy, now);
        kmf
    }

    /// Applies a new policy. Where a member has been taken out, the group's PGKs are replaced.
    pub fn set_policy(&mut self, policy: Policy, now: Duration) {
        let ids: BTreeSet<Layer2Id> = policy
            .groups
            .iter()
            .map(|group| group.id)
            .chain(self.state.groups.keys().copied())
            .collect();
        for id in ids {
            let wanted = policy.groups.iter().find(|group| group.id == id);
            let group = self.state.groups.entry(id).or_default();
            let anyone_left =
                group.set_members(wanted.map_or(&BTreeSet::new(), |wanted| &wanted.members));
            let gone = group.withdraw(|pgk| {
                anyone_left || wanted.is_none_or(|wanted| wanted.withdraw.contains(&pgk))
            });
            let eea = wanted.map_or(group.eea, |wanted| wanted.eea.number());
            let new_algorithm = std::mem::replace(&mut group.eea, eea) != eea;
            if !gone.is_empty() {
                self.journal
                    .note(format!("group {id}: withdrew PGK {gone:?}"));
                self.announce(id, &gone);
            }
            for (name, member) in &mut self.state.members {
                if !self.state.groups[&id].member_ids.contains_key(name) {
                    member.groups.remove(&id);
                } else if new_algorithm && member.groups.contains(&id) {
                    (member.issued, member.triggered) = (0, false);
                }
            }
        }
        self.policy = policy;
        self.journal.revision += 1;
        self.renew_pgks(now.as_secs());
    }

    /// Tells a group's members of these PGKs, or of their end.
    fn announce(&mut self, group: Layer2Id, ids: &[u8]) {
        for member in self
            .state
            .members
            .values_mut()
            .filter(|member| member.groups.contains(&group))
        {
            ids.iter()
                .for_each(|&id| member.outbox.push(PgkName { group, id }));
        }
    }

    fn renew_pgks(&mut self, now: u64) {
        for index in 0..self.policy.groups.len() {
            let policy = &self.policy.groups[index];
            let made = self
                .state
                .groups
                .entry(policy.id)
                .or_default()
                .renew(policy, now);
            if !made.is_empty() {
                self.journal
                    .record(format!("group {}: made PGK {made:?}", policy.id));
                self.announce(policy.id, &made);
            }
        }
    }

    fn grant(
        &self,
        name: &str,
        id: Layer2Id,
        held: &[u8],
        algorithms: u8,
    ) -> Result<Grant, Refusal> {
        let policy = self.policy.groups.iter().find(|group| group.id == id);
        let (policy, group) = policy
            .zip(self.state.groups.get(&id))
            .ok_or(Refusal::NOT_SERVED)?;
        let member_id = group
            .member_ids
            .get(name)
            .copied()
            .and_then(Layer2Id::new)
            .ok_or(Refusal::NOT_AUTHORISED)?;
        if algorithms & algorithm_bit(policy.eea) == 0 {
            return Err(Refusal::ALGORITHM);
        }
        let pgks = group.pgks.iter().map(|pgk| (pgk.id, pgk.expiry)).collect();
        let unknown = held
            .iter()
            .filter(|&&id| group.pgk(id).is_none() && group.last_expired != Some(id));
        let lacking = group
            .pgks
            .iter()
            .map(|pgk| &pgk.id)
            .filter(|id| !held.contains(id));
        let following = BTreeSet::from_iter(unknown)
            .into_iter()
            .chain(lacking)
            .copied()
            .collect();
        Ok(Grant {
            group: id,
            member_id,
            eea: policy.eea,
            pgks,
            following,
        })
    }

    fn key_request(
        &mut self,
        name: &str,
        address: SocketAddr,
        request: &KeyRequest,
        now: u64,
    ) -> KeyResponse {
        let mut response = KeyResponse {
            transaction: request.transaction,
            ..KeyResponse::default()
        };
        let stop: BTreeSet<Layer2Id> = request.stop.iter().copied().collect();
        let wanted: BTreeMap<Layer2Id, &Vec<u8>> = request
            .wanted
            .iter()
            .map(|(group, held)| (*group, held))
            .collect();
        for (&group, held) in wanted.iter().filter(|(group, _)| !stop.contains(group)) {
            match self.grant(name, group, held, request.algorithms) {
                Ok(grant) => response.granted.push(grant),
                Err(why) => response.refused.push((group, why)),
            }
        }
        if let Some((group, why)) = response.refused.first() {
            self.journal
                .note(format!("{}: refused group {group}: {why}", printable(name)));
        }
        response
            .refused
            .extend(stop.iter().map(|&group| (group, Refusal::STOPPED)));

        if let Some(member) = self.state.members.get_mut(name)
            && !member.groups.is_disjoint(&stop)
        {
            member.groups.retain(|group| !stop.contains(group));
            member.outbox.retain(|pgk| !stop.contains(&pgk.group));
            member.address = address;
            self.journal.record(format!(
                "{name}: stopped; now gets the keys of {}",
                member.group_list()
            ));
        }
        if !response.granted.is_empty() {
            let member = self.give_pmk(name, address, now);
            for Grant {
                group, following, ..
            } in &response.granted
            {
                member.groups.insert(*group);
                following
                    .iter()
                    .for_each(|&id| member.outbox.push(PgkName { group: *group, id }));
            }
            response.pmk = Some((member.pmk_id, member.pmk.clone()));
            let line = format!(
                "{name}: at {address}, gets the keys of {}",
                member.group_list()
            );
            self.journal.record(line);
        }
        response
    }

    /// Every request that is granted gets a new PMK, so a UE that has lost its own is never stuck.
    fn give_pmk(&mut self, name: &str, address: SocketAddr, now: u64) -> &mut Member {
        let mut pmk_id = rand::random();
        while self.pmk_owners.contains_key(&pmk_id) {
            pmk_id = rand::random();
        }
        self.pmk_owners.insert(pmk_id, name.to_owned());
        let mut member = Member {
            address,
            groups: BTreeSet::new(),
            pmk_id,
            pmk: SessionKey::random(),
            issued: now,
            counter: Counter::new(),
            outbox: Outbox::default(),
            triggered: false,
        };
        if let Some(old) = self.state.members.remove(name) {
            self.pmk_owners.remove(&old.pmk_id);
            member.groups = old.groups;
            old.outbox
                .pending()
                .filter(|pgk| pgk.id != 0)
                .for_each(|pgk| member.outbox.push(pgk));
        }
        self.state.members.entry(name.to_owned()).or_insert(member)
    }
}

impl Member {
    fn group_list(&self) -> String {
        let ids: Vec<String> = self.groups.iter().map(|id| format!("group {id}")).collect();
        if ids.is_empty() {
            "no group".into()
        } else {
            ids.join(", ")
        }
    }

    /// The message that delivers or deletes one PGK, or that asks for a Key Request.
    fn message(
        &mut self,
        name: PgkName,
        groups: &BTreeMap<Layer2Id, Group>,
        fqdn: &str,
        journal: &mut Journal,
    ) -> Option<Datagram> {
        let counter = u32::try_from(self.counter.step(journal)).ok()?;
        let group = groups
            .get(&name.group)
            .filter(|_| self.groups.contains(&name.group));
        let key = match group.and_then(|group| group.pgk(name.id)) {
            Some(pgk) => Some(delivery::key_data(&pgk.key, pgk.from, pgk.expiry)),
            // It expired while it waited. The UE drops it by its own rule.
            None if group.is_some_and(|group| group.last_expired == Some(name.id)) => return None,
            None => (name.id != 0).then(|| delivery::key_data(&[0; 32], 0, 0)),
        };
        let rand: [u8; 16] = rand::random();
        let mut message = Message::new(Message::PSK, rand::random(), counter);
        message.verify = key.is_some();
        message.rand = Some(rand.into());
        message.ids = vec![name.nai(fqdn), delivery::pmk_nai(self.pmk_id, fqdn)];
        let keys = MessageKeys::derive(&*self.pmk, message.csb_id, &rand);
        Some(Datagram {
            to: self.address,
            payload: self.outbox.seal(name, message, keys, key.as_ref()),
        })
    }
}

impl Service for Kmf {
    type State = State;

    fn state(&self) -> &State {
        &self.state
    }

    fn journal(&mut self) -> &mut Journal {
        &mut self.journal
    }

    fn handle(
        &mut self,
        request: &Request,
        peer: &Peer,
        now: Duration,
    ) -> Result<Response, Response> {
        let name = peer
            .name
            .as_deref()
            .ok_or_else(|| Response::refusal(403, "the certificate needs one common name"))?;
        if request.method != "POST" {
            return Err(Response::refusal(405, "POST a KEY_REQUEST").with("Allow", "POST"));
        }
        // Keys go only to the address that the request came from.
        let address = (peer.address, request.mikey_port()?.unwrap_or(mikey::PORT)).into();
        let key_request = KeyRequest::parse(&request.body)?;
        self.renew_pgks(now.as_secs());
        Ok(Response::ok(
            CONTENT_TYPE,
            self.key_request(name, address, &key_request, now.as_secs())
                .encode(),
        ))
    }

    fn verified(&mut self, datagram: &[u8]) {
        if let Ok(answer) = Received::parse(datagram)
            && let Some(Ok(pmk_id)) = answer.message.ids.last().map(|id| delivery::pmk_id(id))
            && let Some(member) = self
                .pmk_owners
                .get(&pmk_id)
                .and_then(|name| self.state.members.get_mut(name))
        {
            member.outbox.verified(&answer);
        }
    }

    fn poll(&mut self, now: Duration) -> Vec<Datagram> {
        self.renew_pgks(now.as_secs());
        let mut datagrams = Vec::new();
        for member in self.state.members.values_mut() {
            let pmk_is_old =
                member.issued == 0 || member.issued + self.policy.pmk_seconds <= now.as_secs();
            if let Some(&group) = member
                .groups
                .first()
                .filter(|_| pmk_is_old && !member.triggered)
            {
                member.outbox.push(PgkName { group, id: 0 });
                member.triggered = true;
            }
            for name in member.outbox.take_due(now) {
                datagrams.extend(member.message(
                    name,
                    &self.state.groups,
                    &self.policy.fqdn,
                    &mut self.journal,
                ));
            }
        }
        datagrams
    }
}
