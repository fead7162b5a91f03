import { serveCrew } from '../../posix/crew';
import { finish } from './finishing';

serveCrew(finish);
