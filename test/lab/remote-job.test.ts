import { blankTapes, describeScenario } from './lab';
import { STEPS, TAPE_MIB } from './scenarios/remote-job';

describeScenario('remote-job', STEPS, blankTapes(4, TAPE_MIB));
