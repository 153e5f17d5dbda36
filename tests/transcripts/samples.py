"""One conversation in each timed format. The two speakers overlap."""

EXPECTED = [("anna", 0.5, 2.0, "good morning"), ("ben", 1.5, 3.25, "it\u2019s late")]

SAMPLES = {
    ".srt": """1
00:00:00,500 --> 00:00:02,000 X1:0 X2:9
{\\an8}<i>good</i>
morning

2
00:00:01,500 --> 00:00:03,250
it\u2019s late
""",
    ".vtt": """WEBVTT - a talk

NOTE not spoken

first
00:00.500 --> 00:02.000 align:start
<v anna>good <00:01.000><c>morning</c></v>

00:00:01.500 --> 00:00:03.250
<v.loud ben>it&rsquo;s late
""",
    ".cha": """@UTF8
@Begin
@Participants:\tanna Adult, ben Adult
*anna:\tgood
\tmorning \x15500_2000\x15
%mor:\tadj|good n|day
*ben:\tit\u2019s late \x151500_3250\x15
@End
""",
    ".txt": "A\tanna\t0.5\t2.0\tgood morning\nB\tben\t1.5\t3.25\tit\u2019s late\n",
    ".TextGrid": """File type = "ooTextFile"
Object class = "TextGrid"

0 4 <exists> 2
"IntervalTier" "anna" 0 4 1
0.5 2 "good morning"
"IntervalTier" "ben" 0 4 1
1.5 3.25 "it\u2019s late"
""",
    ".eaf": """<?xml version="1.0"?>
<ANNOTATION_DOCUMENT>
<HEADER><MEDIA_DESCRIPTOR MEDIA_URL="a.wav" TIME_ORIGIN="500"/></HEADER>
<TIME_ORDER>
<TIME_SLOT TIME_SLOT_ID="t1" TIME_VALUE="0"/><TIME_SLOT TIME_SLOT_ID="t2" TIME_VALUE="1000"/>
<TIME_SLOT TIME_SLOT_ID="t3" TIME_VALUE="1500"/><TIME_SLOT TIME_SLOT_ID="t4" TIME_VALUE="2750"/>
</TIME_ORDER>
<TIER TIER_ID="default" PARTICIPANT="anna"><ANNOTATION>
<ALIGNABLE_ANNOTATION ANNOTATION_ID="a1" TIME_SLOT_REF1="t1" TIME_SLOT_REF2="t3">
<ANNOTATION_VALUE>good morning</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="German" PARENT_REF="default"><ANNOTATION>
<REF_ANNOTATION ANNOTATION_ID="a2" ANNOTATION_REF="a1">
<ANNOTATION_VALUE>guten Tag</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="ben"><ANNOTATION>
<ALIGNABLE_ANNOTATION ANNOTATION_ID="a3" TIME_SLOT_REF1="t2" TIME_SLOT_REF2="t4">
<ANNOTATION_VALUE>it&#8217;s late</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
</ANNOTATION_DOCUMENT>
""",
}
