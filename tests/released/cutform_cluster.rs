//! The public items of `cutform_cluster`.

use std::sync::Arc;

use cutform_cluster::Cluster;
use cutform_sim::Ranks;

fn cluster() {
    let _: fn(&str) -> Result<Cluster, String> = Cluster::join;
    let _: fn(&Cluster) -> Arc<dyn Ranks> = Cluster::ranks;
    let _: fn(&Cluster) -> Vec<String> = Cluster::unused_options;
}
