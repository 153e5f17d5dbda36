#!/usr/bin/env bash
# The recipe. ./run.sh --help lists the stages and options.
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
# shellcheck source=utils/driver.sh
. "$root/utils/driver.sh"
parse_options "$@"
# shellcheck source=path.sh
. "$root/path.sh"
claim_work_folder

if stage 0 "Data preparation" data/{train,dev,test}/utt2spk; then
  prepare_corpus
fi

data=$work/data
exp=$work/exp
lang=$data/lang
words=$data/lang_words
train=$data/train
dev=$data/dev
test=$data/test

if stage 1 "Phones, lexicon, attributes and n-grams" data/lang/phone_2gram.arpa; then
  step prepare_lang "$data/local/dict" "$train" "$lang"
fi

if stage 2 "Features and CMVN" data/{train,dev,test}/feats.scp; then
  step make_features "$train" "$dev" "$test"
fi

if stage 3 "Monophone GMM-HMM (mono)" exp/mono/ali.scp; then
  step train_mono "$train" "$lang" "$exp/mono"
  step decode "$dev" "$test" "$lang" "$exp/mono"
fi

if stage 4 "Split-temporal-context hybrid and its lattices (stc)" exp/stc/decode_test/hyp.txt; then
  step train_stc "$train" "$dev" "$lang" "$exp/mono" "$exp/stc"
  step decode --config decode_stc.conf "$dev" "$test" "$lang" "$exp/stc"
  step compute_posteriors "$dev" "$test" "$exp/stc"
fi

if stage 5 "Attribute detectors, merger and lattice rescoring (stc_kb)" exp/stc_kb/decode_test/hyp.txt; then
  step train_detectors "$train" "$lang" "$exp/stc" "$exp/detectors"
  step detect_attributes "$train" "$dev" "$test" "$exp/detectors"

  # The paper's own merger, then the one that does better on dev.
  step train_merger --config merger_paper.conf "$train" "$dev" "$lang" "$exp/stc" "$exp/detectors" "$exp/stc_kb_paper"
  step rescore "$dev" "$test" "$lang" "$exp/stc" "$exp/detectors" "$exp/stc_kb_paper"
  step train_merger "$train" "$dev" "$lang" "$exp/stc" "$exp/detectors" "$exp/stc_kb"
  step rescore "$dev" "$test" "$lang" "$exp/stc" "$exp/detectors" "$exp/stc_kb"

  # The test alignment is the reference for the detectors' own accuracy, and nothing else.
  step align "$test" "$lang" "$exp/stc" "$exp/stc/ali_test"
  step score_detectors "$dev" "$test" "$lang" "$exp/stc" "$exp/detectors"
fi

# The five papers, and the best recogniser that the corpus alone gives.
# shellcheck source=steps/stages/papers.sh
. "$root/steps/stages/papers.sh"
later_stage 6 triphones "Triphones (tri, tri_sat), and the quality of lattices"
later_stage 7 joint_training "Detectors and merger trained jointly (mono_plrm, stc_plrm)"
later_stage 8 learned_filterbanks "Detectors with their own filterbanks (det_ml, det_mce_means, det_mce_filterbank)"
later_stage 9 enhanced_posteriors "Enhanced posteriors and Tandem (mlp, mlp_enh_hmm, mlp_enh_mlp, tandem)"
later_stage 10 words_and_keywords "Words in two passes, keywords and unknown words (words_mono, words_tri, kws, oov)"
later_stage 11 phonetic_landmarks "Phonetic landmarks (landmark_detected, landmark_oracle_*)"
later_stage 12 speaker_landmarks "Speaker landmarks (diarization, tri_unadapted, tri_mllr, tri_mllr_tree, tri_map)"
later_stage 13 combination "Deep hybrid, all knowledge combined, and the packed model (tdnn, final, final_packed)"
later_stage 14 write_report "The report (report.html), which every run also writes as it ends"

# Models on a pretrained encoder.
# shellcheck source=steps/stages/pretrained.sh
. "$root/steps/stages/pretrained.sh"
if ! "$model_only" || [ ! -f "$train/utt2lang" ]; then # the one model of several languages is stage 17's
  later_stage 15 pretrained_network "A network on a pretrained encoder (pretrained, pretrained_ngram, pretrained_packed)"
fi
if [ -f "$train/ratings" ]; then
  later_stage 16 rater "A rater of pronunciation, if the corpus has ratings (rater)"
fi
if [ -f "$train/utt2lang" ]; then
  later_stage 17 universal_model "A model for any language, if the corpus names its languages (universal, universal_control, english_mapped)"
fi

# Each paper at its own settings. These run only with --claims, or if --stage names one of them.
# shellcheck source=steps/stages/claims.sh
. "$root/steps/stages/claims.sh"
later_stage 18 test_lattice_rescoring "The claims of the lattice-rescoring paper (stc_paper, stc_kb_control, stc_kb_segments)"
later_stage 19 test_joint_training "The claims of the PLRM paper (mono_plrm_paper, stc_plrm_paper)"
later_stage 20 test_learned_filterbanks "The claims of the MCE paper (det_mce_means_paper, det_mce_filterbank_paper)"
later_stage 21 test_enhanced_posteriors "The claims of the posteriors paper (mlp_enh_hmm_paper, mlp_enh_mlp_paper, tandem_paper)"
if ! lacks_words; then
  later_stage 22 test_landmarks "The claims of the landmarks paper, if the corpus has words (landmark_oracle_paper, tri_mllr_paper)"
fi

finish
