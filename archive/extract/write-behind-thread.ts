import { serveWorkerPool } from '../../threads/worker-pool';
import { finish } from './write-behind-task';

serveWorkerPool(finish);
