import { join } from "node:path";
import { LOOPBACK } from "../engine.ts";

export type Role = "coordinator" | "historical" | "broker" | "indexer";

export const PORTS = {
  zookeeper: 18181,
  derby: 18527,
  coordinator: 18081,
  broker: 18082,
  historical: 18083,
  indexer: 18091,
} as const;

type Properties = Record<string, string | number | boolean>;

/** Druid's runtime properties for one role. `state` is the folder that holds the cluster's data. */
export function runtimeProperties(role: Role, state: string): Properties {
  const shared: Properties = {
    "druid.host": LOOPBACK,
    // Without this Druid listens on every interface.
    "druid.bindOnHost": true,
    "druid.plaintextPort": PORTS[role],
    "druid.zk.service.host": `${LOOPBACK}:${PORTS.zookeeper}`,
    "druid.extensions.loadList": "[]",
    "druid.emitter": "noop",
    "druid.lookup.enableLookupSyncOnStartup": false,
    "druid.storage.storageDirectory": join(state, "deep-storage"),
    "druid.indexer.logs.directory": join(state, "task-logs"),
    "druid.processing.buffer.sizeBytes": "32MiB",
    "druid.processing.numMergeBuffers": 4,
    "druid.processing.numThreads": 2,
    "druid.server.http.numThreads": 30,
  };
  const own: Record<Role, Properties> = {
    coordinator: {
      "druid.metadata.storage.type": "derby",
      "druid.metadata.storage.connector.host": LOOPBACK,
      "druid.metadata.storage.connector.port": PORTS.derby,
      "druid.metadata.storage.connector.connectURI": `jdbc:derby://${LOOPBACK}:${PORTS.derby}/metadata;create=true`,
      "derby.system.home": state,
      "druid.coordinator.asOverlord.enabled": true,
      "druid.coordinator.asOverlord.overlordService": "druid/overlord",
      // The defaults would leave new segments unserved for minutes.
      "druid.coordinator.startDelay": "PT1S",
      "druid.coordinator.period": "PT5S",
      "druid.manager.segments.pollDuration": "PT5S",
      "druid.indexer.queue.startDelay": "PT1S",
      "druid.indexer.storage.type": "metadata",
    },
    historical: {
      "druid.segmentCache.locations": JSON.stringify([{ path: join(state, "segment-cache"), maxSize: "1g" }]),
    },
    broker: {},
    indexer: {
      "druid.worker.capacity": 2,
      "druid.indexer.task.baseTaskDir": join(state, "tasks"),
    },
  };
  return { ...shared, ...own[role] };
}
