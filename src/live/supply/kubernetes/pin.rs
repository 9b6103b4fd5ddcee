//! Holding a workload at a size: its HPA's bounds are both set to it, and its scale is written too.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Workload;
use super::api::Api;
use super::hpa::{Hpas, name_of};
use super::kubeconfig::Kubeconfig;
use crate::base::error::Result;

pub struct Scaler {
    workload: Workload,
    /// By default the one that targets the workload, if any does.
    hpa: Option<String>,
}

/// A workload and its HPA as they were found.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pin {
    workload: Workload,
    replicas: u32,
    hpa: Option<Bounds>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Bounds {
    name: String,
    min: Option<u64>,
    max: Option<u64>,
}

fn scale_path(api: &Api, workload: &Workload) -> String {
    let (resource, _, name) = workload.identity();
    api.path("apps/v1", &format!("{resource}/{name}/scale"))
}

impl Scaler {
    pub fn new(workload: Workload, hpa: Option<String>) -> Self {
        Self { workload, hpa }
    }

    fn find(&self) -> Result<Pin> {
        let mut api = Api::connect(&self.workload)?;
        let scale = api.call(&scale_path(&api, &self.workload), None)?;
        // The count is left out when it is 0.
        let replicas = scale["spec"]["replicas"].as_u64().unwrap_or(0) as u32;
        let hpas = Hpas::list(&mut api)?;
        let hpa = hpas.to_pin(&self.workload, self.hpa.as_deref(), &mut api)?;
        let bounds = |hpa: &Value| Bounds {
            name: name_of(hpa).to_owned(),
            min: hpa["spec"]["minReplicas"].as_u64(),
            max: hpa["spec"]["maxReplicas"].as_u64(),
        };
        let workload =
            Workload { namespace: Some(api.namespace.clone()), ..self.workload.clone() }.pinned_to_cluster();
        Ok(Pin { workload, replicas, hpa: hpa.map(bounds) })
    }

    /// Finds how things stand, and has the server judge each write without carrying it out. A missing right
    /// would otherwise show only when half is changed and cannot be put back.
    pub fn survey(&self) -> Result<Pin> {
        let pin = self.find()?;
        pin.write(pin.hpa.clone(), pin.replicas, "?dryRun=All")?;
        Ok(pin)
    }
}

impl Workload {
    /// With the context that is current now, so that a later `restore` cannot reach another cluster.
    fn pinned_to_cluster(self) -> Self {
        let from_environment =
            std::env::var_os("KUBECONFIG").map(std::path::PathBuf::from).filter(|path| path.is_file());
        let kubeconfig = self.kubeconfig.or(from_environment).map(|path| crate::base::input::absolute(&path));
        let context =
            self.context.or_else(|| Kubeconfig::read(kubeconfig.as_deref()).ok()?.current_context());
        Self { context, kubeconfig, ..self }
    }
}

impl Pin {
    pub fn hold(&self, units: u32) -> Result<()> {
        let size = Some(u64::from(units));
        self.write(self.hpa.clone().map(|hpa| Bounds { min: size, max: size, ..hpa }), units, "")
    }

    pub fn release(&self) -> Result<()> {
        self.write(self.hpa.clone(), self.replicas, "")
    }

    /// A write to the scale alone would be undone at the HPA's next sync.
    fn write(&self, hpa: Option<Bounds>, replicas: u32, query: &str) -> Result<()> {
        let mut api = Api::connect(&self.workload)?;
        if let Some(Bounds { name, min, max }) = hpa {
            let patch = json!({"spec": {"minReplicas": min, "maxReplicas": max}});
            let hpas = Hpas::list(&mut api)?;
            api.call(&format!("{}/{name}{query}", hpas.path), Some(&patch))?;
        }
        let patch = json!({"spec": {"replicas": replicas}});
        api.call(&(scale_path(&api, &self.workload) + query), Some(&patch))?;
        Ok(())
    }
}
