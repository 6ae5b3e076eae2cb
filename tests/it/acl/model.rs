//! The access table over a tree, written as plainly as possible.

#[derive(Clone, Copy, PartialEq)]
pub enum Right {
    See,
    Download,
    Govern,
}

pub struct Grant {
    /// A user's id or a role's slug.
    pub to: String,
    pub level: &'static str,
    pub recursive: bool,
    pub id: String,
}

/// A folder or a document. Its name is unique.
pub struct Node {
    pub id: String,
    pub name: String,
    pub is_folder: bool,
    pub parent: Option<usize>,
    pub grants: Vec<Grant>,
    /// The node whose deletion took this one to the trash.
    pub trashed_with: Option<usize>,
}

impl Node {
    pub fn address(&self) -> String {
        format!("/{}/{}", if self.is_folder { "folders" } else { "documents" }, self.id)
    }
}

pub struct Person {
    /// Their id and their roles' slugs.
    pub known_as: Vec<String>,
    pub manages: bool,
}

#[derive(Default)]
pub struct Model(pub Vec<Node>);

impl Model {
    /// The node, its parent, and so on.
    pub fn lineage(&self, node: usize) -> Vec<usize> {
        std::iter::successors(Some(node), |node| self.0[*node].parent).collect()
    }

    pub fn is_live(&self, node: usize) -> bool {
        self.0[node].trashed_with.is_none()
    }

    pub fn all(&self, keep: impl Fn(usize, &Node) -> bool) -> Vec<usize> {
        (0..self.0.len()).filter(|index| keep(*index, &self.0[*index])).collect()
    }

    pub fn allows(&self, person: &Person, node: usize, right: Right) -> bool {
        let levels: &[&str] = match right {
            Right::See => &["read", "update", "write", "admin"],
            Right::Download => &["read", "write", "admin"],
            Right::Govern => &["admin"],
        };
        let nearby = if self.0[node].is_folder { 0 } else { 1 };
        let is_granted = self.lineage(node).iter().enumerate().any(|(distance, above)| {
            self.0[*above].grants.iter().any(|grant| {
                person.known_as.contains(&grant.to)
                    && levels.contains(&grant.level)
                    && (grant.recursive || distance <= nearby)
            })
        });
        is_granted || (person.manages && right != Right::Download)
    }

    pub fn trash(&mut self, top: usize) {
        for node in self.all(|node, _| self.is_live(node) && self.lineage(node).contains(&top)) {
            self.0[node].trashed_with = Some(top);
        }
    }

    pub fn restore(&mut self, top: usize) {
        self.0.iter_mut().filter(|node| node.trashed_with == Some(top)).for_each(|node| node.trashed_with = None);
    }
}
