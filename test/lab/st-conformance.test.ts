import { blankTapes, describeScenario } from './lab';
import { STEPS } from './scenarios/st-conformance';

describeScenario('st-conformance', STEPS, blankTapes(Object.keys(STEPS).length, 4));
