import type { ArtifactStore } from '../../store/artifacts/artifact-store.js';
import { type Database, storeOf } from '../database.js';

/** Where a database keeps its large values. Its overlays share the store. */
export function artifactsOf(database: Database): ArtifactStore {
  return storeOf(database).artifacts;
}
