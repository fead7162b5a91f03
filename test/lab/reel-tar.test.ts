import { blankTapes, describeScenario } from './lab';
import { STEPS } from './scenarios/reel-tar';

describeScenario('reel-tar', STEPS, blankTapes(3, 4));
