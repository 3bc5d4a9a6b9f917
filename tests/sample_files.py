"""The text of small, clean files, which the readers' tests vary and damage."""

LONG = "flow,head,power\n1,10,0.5\n1,20.5,1500.25\n2,10,\n2,20.5,-3\n4,10,7\n4,20.5,8\n"
MATRIX = "flow\\head,10,20.5\n1,0.5,1500.25\n2,,-3\n4,7,8\n"
PRODUCER = """VFPPROD
7 2000.5 LIQ WCT GOR THP IGLR METRIC BHP /
100 200 400 /
10 20 /
0.5 /
90 /
0 /
1 1 1 1 50 50 70 /
2 1 1 1 60 65 1e10 /
"""
INJECTOR = "VFPINJ\n12 1500 'WAT' /\n100 200 /\n10 20 /\n1 150 140 /\n2 160 150 /\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")
