import { serveWorkerPool } from '../../threads/worker-pool';
import { performHelperTask } from './helper-task';

serveWorkerPool(performHelperTask);
