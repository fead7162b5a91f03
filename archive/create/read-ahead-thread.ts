import { serveWorkerPool } from '../../threads/worker-pool';
import { performReadAhead } from './read-ahead-task';

serveWorkerPool(performReadAhead);
