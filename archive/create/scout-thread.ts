import { serveCrew } from '../../posix/crew';
import { scout } from './scouting';

serveCrew(scout);
