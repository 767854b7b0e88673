#!/bin/sh
set -e
# Flow is an MPI program. Told that it is alone, it starts no daemon and probes no network.
export OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_btl=self OMPI_MCA_pml=ob1
# MPI's scratch files stay in this evaluation's folder, apart from those of runs beside it.
TMPDIR=$PWD flow CASE.DATA --threads-per-process=1
python outputs.py
