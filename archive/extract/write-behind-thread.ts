import { serveCrew } from '../../threads/worker-pool';
import { finish } from './write-behind-task';

serveCrew(finish);
