import { blankTapes, describeScenario } from './lab';
import { STEPS } from './scenarios/remote-conformance';

describeScenario('remote-conformance', STEPS, blankTapes(Object.keys(STEPS).length, 2));
