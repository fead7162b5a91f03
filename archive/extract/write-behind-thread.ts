import { serveWorkerPool } from '../../threads/worker-pool';
import { performWriteBehind } from './write-behind-task';

serveWorkerPool(performWriteBehind);
