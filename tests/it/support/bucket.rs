//! What is really in a server's bucket.

use aws_sdk_s3::config::{BehaviorVersion, Credentials, Region};

use super::Server;

pub struct Bucket {
    client: aws_sdk_s3::Client,
    name: String,
}

impl Server {
    /// `None` if it keeps content in its data folder.
    pub fn bucket(&self) -> Option<Bucket> {
        let setting = |name| self.setup.setting(name);
        let keys =
            Credentials::new(setting("AWS_ACCESS_KEY_ID")?, setting("AWS_SECRET_ACCESS_KEY")?, None, None, "test");
        let config = aws_sdk_s3::Config::builder()
            .behavior_version(BehaviorVersion::latest())
            .region(Region::new("us-east-1"))
            .credentials_provider(keys)
            .endpoint_url(setting("S3_ENDPOINT")?)
            .force_path_style(true);
        Some(Bucket { client: aws_sdk_s3::Client::from_conf(config.build()), name: setting("S3_BUCKET")?.to_owned() })
    }
}

impl Bucket {
    pub async fn keys(&self, prefix: &str) -> Vec<String> {
        let pages = self.client.list_objects_v2().bucket(&self.name).prefix(prefix).into_paginator().send();
        let objects = pages.try_collect().await.unwrap().into_iter().flat_map(|page| page.contents.unwrap_or_default());
        objects.filter_map(|object| object.key).collect()
    }

    /// The keys of multipart uploads that were neither completed nor aborted.
    pub async fn unfinished_uploads(&self) -> Vec<String> {
        let listing = self.client.list_multipart_uploads().bucket(&self.name).send().await.unwrap();
        listing.uploads.into_iter().flatten().filter_map(|upload| upload.key).collect()
    }
}
