import { serveCrew } from '../../threads/worker-pool';
import { finish } from './finishing';

serveCrew(finish);
