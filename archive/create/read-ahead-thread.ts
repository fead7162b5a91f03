import { serveCrew } from '../../threads/worker-pool';
import { scout } from './read-ahead-task';

serveCrew(scout);
