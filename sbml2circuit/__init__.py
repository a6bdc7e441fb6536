from sbml2circuit.errors import ModelError
from sbml2circuit.solve.steady import steady_state
from sbml2circuit.sbml.reader import read_sbml
from sbml2circuit.files import *
from sbml2circuit.solve.timecourse import *
def load(s): return read_sbml(s if isinstance(s,str) else decode(gunzipped(read_bytes(s)))[0])
def simulate(n,t):
    r=time_course(n,checked_times(t,0)); return {k:[x[k] for x in r] for k in r[0]}
