#!/usr/bin/env bash
# The recipe. ./run.sh --help lists the stages and options.
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
# shellcheck source=utils/driver.sh
. "$root/utils/driver.sh"
# shellcheck source=utils/claims.sh
. "$root/utils/claims.sh"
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

# Stage 8 needs the misfits of stage 3 and nothing from the stages between, so it may run beside them.
make_mce_detectors() {
  step train_det_ml "$train" "$dev" "$lang" "$exp/det_ml"
  step train_mce --config mce_means.conf "$train" "$dev" "$lang" "$exp/det_ml" "$exp/det_mce_means"
  step train_mce "$train" "$dev" "$lang" "$exp/det_ml" "$exp/det_mce_filterbank"
  step score_mce "$dev" "$test" "$lang" "$exp"/det_{ml,mce_means,mce_filterbank}
}
start_ahead 8 make_mce_detectors

if stage 4 "Split-temporal-context hybrid and its lattices (stc)" exp/stc/decode_test/hyp.txt; then
  step train_stc "$train" "$dev" "$lang" "$exp/mono" "$exp/stc"
  step decode --config decode_stc.conf "$dev" "$test" "$lang" "$exp/stc"
  step compute_posteriors "$dev" "$test" "$exp/stc"
fi

# The same holds for stage 13's network, from here on.
make_tdnn() {
  step make_hires "$train" "$dev" "$test"
  step train_tdnn "$train" "$dev" "$lang" "$exp/stc" "$exp/tdnn"
  step decode --config decode_tdnn.conf "$dev" "$test" "$lang" "$exp/tdnn"
}
start_ahead 13 make_tdnn 19 # the lowest priority, since stages 8 and 9 are needed sooner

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

# Stage 9 needs the test alignment of stage 5 and nothing from stages 6 to 8, so it may run beside them.
enhance_posteriors() {
  local system
  step make_plp "$train" "$dev" "$test"
  step train_mlp "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp"
  step enhance_hmm "$train" "$dev" "$test" "$lang" "$exp/mlp" "$exp/mlp_enh_hmm"
  step enhance_hmm --topology=bigram "$dev" "$test" "$lang" "$exp/mlp" "$exp/mlp_enh_hmm_bigram"
  step enhance_mlp "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp" "$exp/mlp_enh_mlp"
  step enhance_mlp --config enhance_slp.conf "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp" "$exp/mlp_enh_slp"

  step score_posteriors "$dev" "$test" "$lang" "$exp/stc" "$exp"/mlp{,_enh_{hmm,hmm_bigram,mlp,slp}} "$exp/posteriors"
  for system in "$exp"/mlp{,_enh_{hmm,mlp,slp}}; do
    step decode --config decode_mlp.conf "$dev" "$test" "$lang" "$system"
  done
  step penalty_curve "$test" "$lang" "$exp/mlp" "$exp"/mlp{,_enh_{hmm,mlp}} "$exp/posteriors"
  step train_tandem "$train" "$dev" "$test" "$lang" "$exp/mono" "$exp"/mlp{,_enh_{hmm,mlp}} "$exp/tandem"
}
start_ahead 9 enhance_posteriors

if stage 6 "Triphones (tri, tri_sat), and the quality of lattices"; then
  step train_tri "$train" "$lang" "$exp/mono" "$exp/tri"
  step decode --config decode_tri.conf "$dev" "$test" "$lang" "$exp/tri"

  step train_sat "$train" "$lang" "$exp/tri" "$exp/tri_sat"
  step adapt "$dev" "$test" "$lang" "$exp/tri_sat"
  step decode --config decode_sat.conf "$dev" "$test" "$lang" "$exp/tri_sat"

  step compare_lattices "$dev" "$test" "$lang" "$exp/mono" "$exp"/{mono,tri,stc} "$exp/lattice_quality"
  step rescore_with "$dev" "$test" "$lang" "$exp/mono" "$exp/stc_kb" "$exp/mono_kb"
  step rescore_with "$dev" "$test" "$lang" "$exp/tri" "$exp/stc_kb" "$exp/tri_kb"
  # The control: a second acoustic model in the place of knowledge.
  step rescore_with "$dev" "$test" "$lang" "$exp/stc" "$exp/mono" "$exp/stc_mono"
fi

if stage 7 "Detectors and merger trained jointly (mono_plrm, stc_plrm)"; then
  step train_detectors --config detectors_plrm.conf "$train" "$lang" "$exp/stc" "$exp/plrm_detectors"
  for system in "$exp/mono" "$exp/stc"; do
    step train_plrm "$train" "$dev" "$lang" "$system" "$exp/plrm_detectors" "$system"_plrm{_disjoint,}
    step rescore_plrm "$dev" "$test" "$lang" "$system" "$system"_plrm{,_disjoint}
  done
fi

if stage 8 "Detectors with their own filterbanks (det_ml, det_mce_means, det_mce_filterbank)"; then
  run_or_await make_mce_detectors
fi

if stage 9 "Enhanced posteriors and Tandem (mlp, mlp_enh_hmm, mlp_enh_mlp, tandem)"; then
  run_or_await enhance_posteriors
fi

if stage 10 "Words in two passes, keywords and unknown words (words_mono, words_tri, kws, oov)"; then
  step prepare_words "$train" "$lang" "$words"
  if [ -f "$words/lm.arpa" ]; then
    step decode_words "$dev" "$test" "$words" "$exp/mono" "$exp/words_mono"
    step rescore_words "$dev" "$test" "$words" "$exp/words_mono" "$exp/tri" "$exp/words_tri"
  fi

  if [ ! -f "$exp/mlp_enh_mlp/priors.txt" ]; then
    echo "  the rest of this stage needs the posteriors of stage 9, and is passed over" >&2
  else
    step spot_keywords "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp_enh_mlp" "$exp/kws"
    if [ -f "$words/lm.arpa" ]; then
      step detect_oov "$dev" "$test" "$words" "$exp/stc" "$exp/mlp_enh_mlp" "$exp/oov"
      step enhance_hmm --config enhance_lexicon.conf "$dev" "$test" "$words" "$exp/mlp" "$exp/mlp_enh_hmm_lexicon"
      step score_posteriors "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp_enh_hmm_lexicon" "$exp/posteriors_words"
      for system in mlp{,_enh_{hmm_lexicon,mlp}}; do
        step decode_words --config decode_words_mlp.conf "$dev" "$test" "$words" "$exp/$system" "$exp/words_$system"
      done
      step penalty_curve "$test" "$words" "$exp/words_mlp" "$exp"/mlp{,_enh_hmm_lexicon} "$exp/posteriors_words"
      step tandem_words "$train" "$dev" "$test" "$lang" "$words" "$exp/tandem" "$exp/words_tandem"
    fi
  fi
fi

# A first pass and any second, each a system and its tuned decoding.
phone_passes=("$lang" "$exp/mono" "$exp/mono")
word_passes=("$words" "$exp/mono" "$exp/words_mono" "$exp/tri" "$exp/words_tri")

# These alignments reach only the systems with "oracle" in their names.
decode_with_oracle_landmarks() {
  step align "$dev" "$lang" "$exp/mono" "$exp/mono/ali_dev"
  step align "$test" "$lang" "$exp/mono" "$exp/mono/ali_test"
  step oracle_landmarks "$dev" "$test" "$exp/mono" "${passes[@]}" "$exp/landmark_oracle"
  step landmark_decay "$dev" "$test" "$exp/mono" "${passes[@]}" "$exp/landmark_oracle"
  if [ -f "$words/lm.arpa" ]; then
    step oracle_landmarks --config oracle_phones.conf "$dev" "$test" "$exp/mono" "${phone_passes[@]}" "$exp/landmark_oracle_phones"
  fi
}

if stage 11 "Phonetic landmarks (landmark_detected, landmark_oracle_*)"; then
  passes=("${phone_passes[@]}")
  [ ! -f "$words/lm.arpa" ] || passes=("${word_passes[@]}")
  start_ahead 11 decode_with_oracle_landmarks

  sources=("$exp/stc" "$exp/stc_kb")
  [ ! -d "$exp/tri_sat/decode_test" ] || sources+=("$exp/tri_sat")
  [ ! -f "$exp/mlp_enh_mlp/priors.txt" ] || sources+=("$exp/mlp_enh_mlp")
  step detect_landmarks "$dev" "$test" "$lang" "$exp/stc" "$exp/detectors" "${sources[@]}" "$exp/landmarks"
  step decode_landmarks "$dev" "$test" "$exp/landmarks/marks" "${passes[@]}" "$exp/landmark_detected"
  if [ -f "$words/lm.arpa" ]; then
    step decode_landmarks --config landmarks_phones.conf "$dev" "$test" "$exp/landmarks/marks" "${phone_passes[@]}" "$exp/landmark_detected_phones"
  fi

  run_or_await decode_with_oracle_landmarks
fi

make_speech_detector() {
  step prepare_music "$data/music"
  step train_speech_detector "$train" "$lang" "$exp/stc" "$data/music" "$exp/speech_detector"
}

if stage 12 "Speaker landmarks (diarization, tri_unadapted, tri_mllr, tri_mllr_tree, tri_map)"; then
  make_speech_detector

  if [ "$(cat "$dev/spk2utt" "$test/spk2utt" | wc -l)" -le 2 ]; then
    echo "  dev and test have one speaker each, so diarization and adaptation are passed over" >&2
  else
    long=("$data"/assembled/{dev,test})
    step assemble_recordings "$dev" "$test" "$lang" "$exp/stc" "$data/music" "$data/assembled"
    step diarize "${long[@]}" "$exp/speech_detector" "$exp/diarization"
    step diarize --config diarize_paper.conf "${long[@]}" "$exp/speech_detector" "$exp/diarization_paper"
    if [ -f "$words/lm.arpa" ]; then
      step adapt_speakers "${long[@]}" "$exp/diarization/groups" "$dev" "${word_passes[@]}" "$exp/speakers"
      step adapt_speakers --config adapt_oracle.conf "${long[@]}" "$exp/diarization/groups_oracle_speakers" "$dev" "${word_passes[@]}" "$exp/speakers_oracle"
    else
      echo "  adaptation needs the words of stage 10, and is passed over" >&2
    fi
  fi
fi

combine_words() {
  if [ -f "$words/lm.arpa" ]; then
    step decode_words --config decode_words_tdnn.conf "$dev" "$test" "$words" "$exp/tdnn" "$exp/words_tdnn"
    step combine "$train" "$dev" "$test" "$words" "$exp/stc" "$exp/tdnn" "$exp/words_tdnn" "${sources[@]}" "$exp/words_final"
  fi
}

if stage 13 "Deep hybrid, all knowledge combined, and the packed model (tdnn, final, final_packed)"; then
  run_or_await make_tdnn

  sources=()
  for source in "$exp"/{stc_kb,stc_plrm,mlp_enh_mlp,stc,tri_sat,landmarks}; do
    [ ! -d "$source" ] || sources+=("$source")
  done
  start_ahead 13 combine_words
  step combine "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/tdnn" "$exp/tdnn" "${sources[@]}" "$exp/final"
  run_or_await combine_words
  # The packed model holds one, to find the speech in long recordings.
  [ -f "$exp/speech_detector/final.npz" ] || make_speech_detector
  step pack_model "$train" "$dev" "$test" "$lang" "$words" "$exp/final"
fi

if stage 14 "The report (report.html), which every run also writes as it ends"; then
  write_report
fi

# align_train_and_dev SYSTEM OPTION...
align_train_and_dev() {
  step align "${@:2}" "$train" "$lang" "$1" "$1/ali_train"
  step align "${@:2}" "$dev" "$lang" "$1" "$1/ali_dev"
}

# Stage 15 without stages 3 to 14. Its alignments come from a shipped model if one can score the corpus's phones,
# and its network then starts from that model's. Otherwise they come from triphones.
align_and_train_alone() {
  local aligner=$exp/shipped config=(--config fine_tune.conf)
  step import_model "$train" "$lang" "$aligner"
  if [ -f "$aligner/final.npz" ]; then
    step find_misfits "$train" "$lang" "$aligner"
    step align "$train" "$lang" "$aligner" "$aligner/ali_train"
  else
    aligner=$exp/tri config=()
    step train_mono "$train" "$lang" "$exp/mono"
    step train_tri "$train" "$lang" "$exp/mono" "$aligner"
  fi
  step align "$dev" "$lang" "$aligner" "$aligner/ali_dev"
  if [ -f "$aligner/composed.npz" ]; then # universal, which has not heard the language
    config=(--config fine_tune_universal.conf)
    step train_pretrained "${config[@]}" "$train" "$dev" "$lang" "$aligner" "$exp/pretrained_first"
    aligner=$exp/pretrained_first
    align_train_and_dev "$aligner"
  fi
  step train_pretrained ${config[@]+"${config[@]}"} "$train" "$dev" "$lang" "$aligner" "$exp/pretrained"
}

decode_and_pack() {
  step decode --config decode_pretrained.conf "$dev" "$test" "$lang" "$1"
  align_train_and_dev "$1"
  if [ -f "$words/lm.arpa" ]; then
    step decode_words --config decode_words_tdnn.conf "$dev" "$test" "$words" "$1" "$exp/words_${1##*/}"
  fi
  step pack_pretrained "$train" "$dev" "$test" "$lang" "$words" "$1"
}

if stage 15 "A network on a pretrained encoder (pretrained, pretrained_ngram, pretrained_packed)"; then
  has_features=false
  if "$model_only" && [ -f "$train/utt2lang" ]; then
    echo "  the corpus has several languages, so stage 17 makes its model" >&2
  elif "$model_only" || [ -f "$exp/stc/ali_dev/ali.scp" ]; then
    step make_encoder_features "$train" "$dev" "$test"
    [ ! -f "$train/encoder.txt" ] || has_features=true
    "$has_features" || ! "$model_only" || fail "--model-only needs the pretrained encoder. See above for how to get it."
  else
    echo "  this stage needs the alignments of stage 4, or --model-only, and is passed over" >&2
  fi

  if "$has_features"; then
    system=$exp/pretrained
    if "$model_only"; then
      align_and_train_alone
      step prepare_words "$train" "$lang" "$words"
    else
      # Like the systems that it is compared with, it learns all of train, however that is rated.
      step train_pretrained --least-rating=0 --rater-share=0 "$train" "$dev" "$lang" "$exp/stc" "$system"
    fi
    decode_and_pack "$system"
    if ! "$model_only"; then
      step compute_posteriors "$dev" "$test" "$system"
      step combine "$train" "$dev" "$test" "$lang" "$system" "$system" "$system" "$system" "$system"_ngram
      step sum_posteriors "$dev" "$test" "$system" "$system"_phones
      step spot_keywords --config spot_pretrained.conf "$train" "$dev" "$test" "$lang" "$exp/stc" "$system"_phones "$exp/kws_pretrained"
      [ ! -f "$words/lm.arpa" ] || step detect_oov "$dev" "$test" "$words" "$exp/stc" "$system"_phones "$exp/oov_pretrained"
    fi
  fi
fi

if stage 16 "A rater of pronunciation (rater)"; then
  system=$exp/pretrained
  if [ ! -f "$train/ratings" ]; then
    echo "  the corpus has no ratings, so this stage is passed over" >&2
  elif [ ! -f "$system/model.npz" ]; then
    echo "  this stage needs the model of stage 15, and is passed over" >&2
  else
    if ! "$model_only"; then # stage 15's network has learnt the mispronounced phones as if they were right
      system=$exp/pretrained_well_rated
      step train_pretrained "$train" "$dev" "$lang" "$exp/stc" "$system"
      decode_and_pack "$system"
    fi
    step train_rater "$train" "$dev" "$test" "$system" "$exp/rater"
  fi
fi

if stage 17 "A model for any language, composed from attributes (universal, universal_control, english_mapped)"; then
  if [ ! -f "$train/utt2lang" ]; then
    echo "  the corpus names no languages, so this stage is passed over" >&2
  else
    step make_encoder_features "$train" "$dev" "$test"
    [ -f "$train/encoder.txt" ] || fail "this stage needs the pretrained encoder. See above for how to get it."
    mapped=$exp/english_mapped first=$exp/universal_first
    step import_model --config import_nearest.conf "$train" "$lang" "$mapped"
    align_train_and_dev "$mapped"
    step train_universal --config universal_first.conf "$train" "$dev" "$lang" "$mapped" "$mapped" "$first"
    step find_misfits --config realign.conf "$train" "$lang" "$first"
    align_train_and_dev "$first" --config realign.conf

    # The control differs in nothing but its outputs. Each system is compared with the one before.
    step train_universal "$train" "$dev" "$lang" "$mapped" "$first" "$exp/universal"
    step train_universal --attributes=false "$train" "$dev" "$lang" "$mapped" "$first" "$exp/universal_control"
    baseline=$mapped
    for system in "$mapped" "$exp"/universal{_control,}; do
      step pack_universal "$train" "$dev" "$test" "$lang" "$baseline" "$system"
      baseline=$system
    done
  fi
fi

# The rest runs only with --claims, or if --stage names one of them.
if stage 18 "The claims of the lattice-rescoring paper (stc_paper, stc_kb_control, stc_kb_segments)"; then
  test_lattice_rescoring
fi

if stage 19 "The claims of the PLRM paper (mono_plrm_paper, stc_plrm_paper)"; then
  test_joint_training
fi

if stage 20 "The claims of the MCE paper (det_mce_means_paper, det_mce_filterbank_paper)"; then
  test_learned_filterbanks
fi

if stage 21 "The claims of the posteriors paper (mlp_enh_hmm_paper, mlp_enh_mlp_paper, tandem_paper)"; then
  test_enhanced_posteriors
fi

if stage 22 "The claims of the landmarks paper (landmark_oracle_paper, tri_mllr_paper)"; then
  test_landmarks
fi

finish
