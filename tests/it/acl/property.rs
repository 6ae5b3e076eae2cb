//! Random trees, grants, moves, expiries and deletions, with every way of reading held against the model.

use std::collections::BTreeMap;

use serde_json::json;

use super::model::{Grant, Model, Node, Person, Right};
use crate::support::{Client, Server, id_of, text};

const SEEDS: [u64; 3] = [2027, 4, 900_123_456];
const ROUNDS: usize = 3;
const STEPS: usize = 30;

fn text_of(name: &str) -> String {
    format!("texto de {name}")
}

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        choices.get(self.below(choices.len().max(1))).cloned()
    }
}

struct World {
    dice: Dice,
    model: Model,
    /// Makes and owns everything.
    owner: Client,
    people: Vec<(Client, Person)>,
    /// The path of each link, its maker among `people`, and its document.
    links: Vec<(String, usize, usize)>,
}

impl World {
    async fn new(seed: u64) -> Self {
        let company = Server::shared().company().await;
        let mut people = vec![(company.admin.clone(), Person { known_as: vec![company.admin.id()], manages: true })];
        for roles in [&["colaborador"][..], &["colaborador", "cajero"]] {
            let client = company.member(roles).await;
            let known_as = roles.iter().map(ToString::to_string).chain([client.id()]).collect();
            people.push((client, Person { known_as, manages: false }));
        }
        let owner = company.member(&["colaborador"]).await;
        let mut world = Self { dice: Dice(seed), model: Model::default(), owner, people, links: Vec::new() };
        for index in 0..22 {
            world.create(index < 9).await;
        }
        world
    }

    /// Mostly a live folder, and sometimes the top.
    fn place(&mut self) -> (Option<usize>, Option<String>) {
        let folders = self.model.all(|index, node| node.is_folder && self.model.is_live(index));
        let folder = self.dice.pick(&folders).filter(|_| self.dice.below(6) > 0);
        (folder, folder.map(|folder| self.model.0[folder].id.clone()))
    }

    async fn create(&mut self, is_folder: bool) {
        let (name, (parent, parent_id)) = (format!("n{:02}", self.model.0.len()), self.place());
        let id = match is_folder {
            true => self.owner.folder(&name, parent_id.as_deref()).await,
            false => {
                let document =
                    self.owner.upload_into(&parent_id.unwrap_or_default(), &name, text_of(&name)).await.expect(201);
                self.owner.facts(&document).await;
                id_of(&document)
            }
        };
        self.model.0.push(Node { id, name, is_folder, parent, grants: Vec::new(), trashed_with: None });
    }

    async fn step(&mut self) {
        let node = self.dice.below(self.model.0.len());
        let address = self.model.0[node].address();
        if !self.model.is_live(node) {
            let can_return = self.model.0[node].parent.is_none_or(|parent| self.model.is_live(parent));
            self.owner.post(&format!("{address}/restore"), json!({})).await.expect(if can_return { 200 } else { 409 });
            return if can_return {
                self.model.restore(node)
            };
        }
        match self.dice.below(14) {
            0 => {
                self.owner.delete(&address).await.expect(202);
                self.model.trash(node);
            }
            1..=3 => self.relocate(node).await,
            4..=6 if !self.model.0[node].grants.is_empty() => self.end_grant(node).await,
            _ => self.grant(node).await,
        }
    }

    async fn relocate(&mut self, node: usize) {
        let (parent, id) = self.place();
        let is_cycle = parent.is_some_and(|parent| self.model.lineage(parent).contains(&node));
        let moved = &mut self.model.0[node];
        let change = if moved.is_folder { json!({"parentId": id}) } else { json!({"folderId": id}) };
        self.owner.patch(&moved.address(), change).await.expect(if is_cycle { 409 } else { 200 });
        if !is_cycle {
            moved.parent = parent;
        }
    }

    async fn grant(&mut self, node: usize) {
        let to = self.dice.pick(&Vec::from_iter(self.people.iter().flat_map(|(_, who)| who.known_as.clone()))).unwrap();
        let (level, recursive) =
            (self.dice.pick(&["read", "update", "write", "admin"]).unwrap(), self.dice.below(2) == 0);
        let mut terms =
            json!({"level": level, "recursive": recursive, "expiresAt": self.dice.pick(&[None, Some("2999-01-01")])});
        terms[if to.len() == 36 { "userId" } else { "role" }] = json!(to);
        let node = &mut self.model.0[node];
        let id = id_of(&self.owner.post(&format!("{}/grants", node.address()), terms).await.expect(201));
        node.grants.retain(|grant| grant.id != id);
        node.grants.push(Grant { to, level, recursive, id });
    }

    async fn end_grant(&mut self, node: usize) {
        let node = &mut self.model.0[node];
        let id = node.grants.remove(self.dice.below(node.grants.len())).id;
        match self.dice.below(2) {
            0 => _ = self.owner.delete(&format!("{}/grants/{id}", node.address())).await.expect(204),
            _ => _ = Server::shared().execute(&format!("UPDATE grants SET expires_at = now() WHERE id = '{id}'")).await,
        }
    }

    fn can(&self, who: usize, node: usize, right: Right) -> bool {
        self.model.is_live(node) && self.model.allows(&self.people[who].1, node, right)
    }

    fn names(&self, keep: impl Fn(usize, &Node) -> bool) -> Vec<String> {
        self.model.all(keep).iter().map(|node| self.model.0[*node].name.clone()).collect()
    }

    async fn check_single_reads(&self, who: usize) {
        let client = &self.people[who].0;
        for (index, node) in self.model.0.iter().enumerate() {
            let status = |right| match (self.model.is_live(index), self.can(who, index, right)) {
                (false, _) => 404,
                (_, false) => 403,
                _ => 200,
            };
            client.get(&node.address()).await.expect(status(Right::See));
            if !node.is_folder {
                client.get(&format!("{}/content", node.address())).await.expect(status(Right::Download));
            }
        }
    }

    async fn check_list(&self, who: usize, list: &str, keep: impl Fn(usize, &Node) -> bool) {
        let (client, expected) = (&self.people[who].0, self.names(keep));
        assert_eq!(client.names(&format!("{list}&sortBy=name")).await, expected, "{list}");
        assert_eq!(client.get(&format!("{list}&limit=1&page=2")).await.expect(200)["total"], expected.len(), "{list}");
    }

    async fn check_lists(&self, who: usize) {
        let sees = |node| self.can(who, node, Right::See);
        let could_restore =
            |node| !self.model.is_live(node) && self.model.allows(&self.people[who].1, node, Right::Govern);
        self.check_list(who, "/documents?", |at, node| !node.is_folder && sees(at)).await;
        self.check_list(who, "/documents?deleted=true", |at, node| !node.is_folder && could_restore(at)).await;
        self.check_list(who, "/folders?", |at, node| node.is_folder && sees(at) && !node.parent.is_some_and(sees))
            .await;
        self.check_list(who, "/folders?deleted=true", |at, node| {
            node.is_folder && node.trashed_with == Some(at) && could_restore(at)
        })
        .await;
        for folder in self.model.all(|at, node| node.is_folder && sees(at)) {
            let (id, is_shown_inside) =
                (&self.model.0[folder].id, |at, node: &Node| node.parent == Some(folder) && sees(at));
            self.check_list(who, &format!("/documents?folderId={id}"), |at, node| {
                !node.is_folder && is_shown_inside(at, node)
            })
            .await;
            self.check_list(who, &format!("/folders?parentId={id}"), |at, node| {
                node.is_folder && is_shown_inside(at, node)
            })
            .await;
            self.check_archive(who, folder).await;
        }
    }

    /// Every name has the word `n`, and only texts have `texto`.
    async fn check_search(&self, who: usize) {
        for (query, right) in [("n", Right::See), ("texto", Right::Download), ("%22texto+de+n%22", Right::Download)] {
            let is_match = |at, node: &Node| !node.is_folder && self.can(who, at, right);
            self.check_list(who, &format!("/documents?q={query}"), is_match).await;
        }
        for found in self.people[who].0.search("n").await {
            let node = self.model.all(|_, node| node.id == found["id"])[0];
            let snippet = self.can(who, node, Right::Download).then(|| text_of(&self.model.0[node].name));
            assert_eq!(found["snippet"], json!(snippet));
        }
    }

    async fn check_archive(&self, who: usize, folder: usize) {
        let is_shown =
            |at: usize| self.can(who, at, if self.model.0[at].is_folder { Right::See } else { Right::Download });
        let inside = self.model.all(|at, _| is_shown(at) && self.model.lineage(at)[1..].contains(&folder));
        let expected = inside.into_iter().map(|at| {
            let steps =
                self.model.lineage(at).into_iter().take_while(|step| *step != folder).filter(|step| is_shown(*step));
            let path =
                steps.map(|step| self.model.0[step].name.clone()).reduce(|below, above| format!("{above}/{below}"));
            let (node, path) = (&self.model.0[at], path.unwrap());
            if node.is_folder { (format!("{path}/"), Vec::new()) } else { (path, text_of(&node.name).into_bytes()) }
        });
        assert_eq!(self.people[who].0.archive(&self.model.0[folder].id).await, BTreeMap::from_iter(expected));
    }

    fn can_share(&self, who: usize, node: usize) -> bool {
        self.can(who, node, Right::Govern) && self.can(who, node, Right::Download)
    }

    /// Tries the links of earlier rounds, and makes every link that can be made now.
    async fn check_links(&mut self) {
        for (path, who, node) in &self.links {
            Server::shared().anonymous().get(path).await.expect(if self.can_share(*who, *node) { 200 } else { 410 });
        }
        for node in self.model.all(|at, node| !node.is_folder && self.model.is_live(at)) {
            for who in 0..self.people.len() {
                let address = format!("{}/share-links", self.model.0[node].address());
                let reply = self.people[who].0.post(&address, json!({"expiresAt": "2999-01-01"})).await;
                if reply.expect(if self.can_share(who, node) { 201 } else { 403 })["token"].is_string() {
                    self.links.push((format!("/shared/{}", text(&reply.json["token"])), who, node));
                }
            }
        }
    }
}

#[tokio::test]
async fn every_way_of_reading_agrees_with_the_model() {
    for seed in SEEDS {
        let mut world = World::new(seed).await;
        for round in 0..ROUNDS {
            println!("seed {seed}, round {round}");
            for _ in 0..STEPS {
                world.step().await;
            }
            for who in 0..world.people.len() {
                world.check_single_reads(who).await;
                world.check_lists(who).await;
                world.check_search(who).await;
            }
            world.check_links().await;
        }
        assert!(!world.links.is_empty(), "this seed never tries a link");
    }
}
