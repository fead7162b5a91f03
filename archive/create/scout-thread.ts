import { serveCrew } from '../../threads/worker-pool';
import { scout } from './scouting';

serveCrew(scout);
